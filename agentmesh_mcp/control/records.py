from dataclasses import dataclass
from typing import Literal

from agentmesh_mcp.settings.sections import Role

DEFAULT_TENANT = "default"
ALL_NAMESPACES = "*"

Plan = Literal["self-hosted", "free", "pro", "team", "enterprise"]


@dataclass(frozen=True)
class Tenant:
    id: str
    slug: str
    plan: Plan
    created_at: float


@dataclass(frozen=True)
class Key:
    id: str
    """Also the key's public prefix, by which it is looked up."""
    tenant_id: str
    secret_hash: str
    role: Role
    agent: str | None
    namespaces: list[str]
    created_at: float
    revoked_at: float | None = None
