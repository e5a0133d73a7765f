"""Access rules, and the checks of role and namespace."""

from dataclasses import dataclass, replace
from typing import get_args

from agentmesh_mcp.errors import Forbidden
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.settings.sections import Role

ROLES: tuple[Role, ...] = get_args(Role)


@dataclass(frozen=True)
class Access:
    role: Role
    """The lowest role that may call."""
    keyless_route: bool = False
    """On the operation's REST route, the secret or address in the request is the only credential."""
    operator: bool = False
    """Only the command line may call, whatever the role."""

    def admits(self, role: Role | None) -> bool:
        return role is not None and ROLES.index(role) >= ROLES.index(self.role)


READER = Access("READER")
POWER = Access("POWER")
ADMIN = Access("ADMIN")
OPERATOR = Access("ADMIN", operator=True)
BY_ADDRESS = Access("READER", keyless_route=True)
BY_SECRET = Access("POWER", keyless_route=True)


def denied(reason: str, hint: str | None = None) -> Forbidden:
    return Forbidden(reason, hint=hint, event="permission_denied")


def require_access(caller: Caller, access: Access, name: str) -> None:
    if access.operator and not caller.operator:
        raise denied(f"{name} can be run only from the command line.")
    if not access.admits(caller.role):
        raise denied(
            f"{name} needs the {access.role} role, and the caller is {caller.role}.", how_to_get(access.role, caller)
        )


def how_to_get(role: Role, caller: Caller) -> str:
    if caller.key_id is None:
        return f"Start the server with `agentmesh serve --role {role}`."
    return f"An admin makes such a key with `agentmesh key create --role {role} --tenant {caller.tenant.slug}`."


def lowered(caller: Caller, role: Role) -> Caller:
    """The caller, acting under a role that the request asked for."""
    if not Access(role).admits(caller.role):
        raise denied(f"A request can only lower its role, and the caller is {caller.role}.", "Leave `role` out.")
    return replace(caller, role=role)


def require_namespace(caller: Caller, namespace: str) -> None:
    if not caller.may_use(namespace):
        raise Forbidden(
            f"The key may not use the namespace {namespace!r}.",
            hint=f"It may use: {', '.join(caller.namespaces)}.",
            event="invalid_namespace",
        )
