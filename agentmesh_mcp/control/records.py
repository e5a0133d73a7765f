from dataclasses import dataclass
from typing import Literal

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.settings.sections import Role

DEFAULT_TENANT = "default"
ALL_NAMESPACES = "*"

Plan = Literal["self-hosted", "free", "pro", "team", "enterprise"]
Membership = Literal["owner", "admin", "member", "viewer"]


@dataclass(frozen=True)
class State:
    revision: int
    """Differs after any write that a cached record may depend on."""
    retired: bool
    """The records have been moved to another database."""

    def require_in_use(self) -> None:
        if self.retired:
            raise Unavailable(
                "The control plane has been moved to another database.",
                hint="The operator sets control.database_url to match, and restarts this server.",
            )


@dataclass(frozen=True)
class Tenant:
    id: str
    slug: str
    plan: Plan
    created_at: float
    suspended: bool = False


@dataclass(frozen=True)
class Key:
    id: str
    """Also the key's public prefix, by which it is looked up."""
    tenant_id: str
    lineage: str
    """The id of the key that rotations began from. Limits follow it, so rotating gives no fresh budget."""
    secret_hash: str
    checksum: str
    """A few bits of the key's SHA-256, which turn a wrong key away without the cost of argon2."""
    role: Role
    agent: str | None
    namespaces: list[str]
    created_at: float
    lifetime_s: int | None = None
    """What a rotation gives the next key. Rotating also brings `expires_at` forward."""
    expires_at: float | None = None
    revoked_at: float | None = None


@dataclass(frozen=True)
class Member:
    tenant_id: str
    user_id: str
    """The `sub` of the user's tokens."""
    role: Membership
    created_at: float
