"""Who is calling: from credentials to a caller in a tenant."""

from dataclasses import dataclass, field

from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import ALL_NAMESPACES, DEFAULT_TENANT, Tenant
from agentmesh_mcp.errors import Forbidden, NotFound, Unauthenticated
from agentmesh_mcp.policy.keys import KeyVerifier, fingerprint
from agentmesh_mcp.settings.sections import Role


@dataclass(frozen=True)
class Local:
    """A process that owns the home's files, and so needs no key."""

    tenant: str
    role: Role
    agent: str | None = None
    operator: bool = False
    """The person at the command line, as opposed to an agent on stdio."""


@dataclass(frozen=True)
class Remote:
    """What an HTTP request presented."""

    key: str | None = field(repr=False)
    tenant: str | None
    address: str


Credentials = Local | Remote


@dataclass(frozen=True)
class Caller:
    tenant: Tenant
    id: str
    """What limits are counted against."""
    role: Role | None
    """None for a caller with no key, who may use only the routes where a secret is the credential."""
    agent: str | None = None
    namespaces: tuple[str, ...] = (ALL_NAMESPACES,)
    key_id: str | None = None
    key_hash: str | None = None
    operator: bool = False

    def may_use(self, namespace: str) -> bool:
        return ALL_NAMESPACES in self.namespaces or namespace in self.namespaces


class Authenticator:
    def __init__(self, control: ControlPlane) -> None:
        self._control = control
        self._keys = KeyVerifier(control)

    async def identify(self, credentials: Credentials, *, keyless: bool = False) -> Caller:
        if isinstance(credentials, Local):
            tenant = await self._tenant(credentials.tenant)
            name = f"local:{credentials.agent or ''}"
            return Caller(tenant, name, credentials.role, credentials.agent, operator=credentials.operator)
        if credentials.key is None:
            if not keyless:
                raise Unauthenticated(
                    "This call needs an API key.",
                    hint="Send one as `Authorization: Bearer KEY`. An admin makes one with "
                    "`agentmesh key create --role READER`.",
                    event="authentication_failed",
                )
            tenant = await self._tenant(credentials.tenant or DEFAULT_TENANT)
            return Caller(tenant, f"address:{credentials.address}", role=None, namespaces=())
        key, tenant = await self._keys.verify(credentials.key)
        return Caller(
            tenant, f"key:{key.id}", key.role, key.agent, tuple(key.namespaces), key.id, fingerprint(credentials.key)
        )

    async def answerable_tenant(self, credentials: Credentials) -> Tenant:
        """The tenant whose trail records a call that could not be identified."""
        if isinstance(credentials, Remote) and credentials.key and (found := await self._keys.find(credentials.key)):
            return found[1]
        return await self._control.default_tenant()

    async def _tenant(self, slug: str) -> Tenant:
        tenant = await self._control.tenant(slug)
        if tenant is None:
            raise NotFound(
                f"There is no tenant named {slug[:64]!r}.",
                hint="The operator creates one with `agentmesh tenant create SLUG`.",
            )
        return tenant


def require_own_tenant(caller: Caller, credentials: Credentials) -> None:
    if credentials.tenant not in (None, caller.tenant.slug):
        raise Forbidden(
            "The key belongs to another tenant than the one in X-Engram-Tenant.",
            hint="Leave the header out: a key names its own tenant.",
            event="permission_denied",
        )
