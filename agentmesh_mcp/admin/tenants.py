"""Tenants. These are the operator's to manage, not any tenant's admin's."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import Field

from agentmesh_mcp.clock import iso
from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Plan, Tenant
from agentmesh_mcp.errors import Conflict, InvalidRequest, NotFound
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.authentication.hosts import SHARED_HOST
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import SLUG_PATTERN, AuditFields, Request, Result


class NewTenant(Request):
    slug: str = Field(pattern=SLUG_PATTERN)
    plan: Plan = "self-hosted"

    def audited(self) -> AuditFields:
        return self.model_dump()


class Suspension(Request):
    slug: str = Field(pattern=SLUG_PATTERN)
    suspended: bool

    def audited(self) -> AuditFields:
        return self.model_dump()


class TenantSummary(Result):
    id: str
    slug: str
    plan: Plan
    status: Literal["active", "suspended"]
    createdAt: str

    @classmethod
    def of(cls, tenant: Tenant) -> Self:
        return cls(
            id=tenant.id,
            slug=tenant.slug,
            plan=tenant.plan,
            status="suspended" if tenant.suspended else "active",
            createdAt=iso(tenant.created_at),
        )


class Tenants(Result):
    tenants: list[TenantSummary]


@operation(access=OPERATOR)
async def create_tenant(call: Call, request: NewTenant) -> TenantSummary:
    """Create a tenant, with its own files, keys and state."""
    if request.slug == SHARED_HOST:
        raise InvalidRequest.at("slug", f"{SHARED_HOST} is kept for the host name that all tenants share")
    tenant = await call.use(ControlPlane).create_tenant(request.slug, request.plan)
    if tenant is None:
        raise Conflict(f"The tenant {request.slug!r} already exists.")
    return TenantSummary.of(tenant)


@operation(access=OPERATOR, read_only=True)
async def list_tenants(call: Call, request: Request) -> Tenants:
    """List every tenant of this installation."""
    tenants = await call.use(ControlPlane).run(lambda store: store.tenants())
    return Tenants(tenants=[TenantSummary.of(tenant) for tenant in tenants])


@operation(access=OPERATOR, idempotent=True)
async def suspend_tenant(call: Call, request: Suspension) -> TenantSummary:
    """Refuse a tenant's calls from now on, or accept them again. Its data is kept."""
    tenant = await call.use(ControlPlane).tenant(request.slug)
    if tenant is None:
        raise NotFound(f"There is no tenant named {request.slug!r}.", hint="`agentmesh tenant list` shows them.")
    await call.use(ControlPlane).run(lambda store: store.suspend_tenant(tenant.id, request.suspended))
    return TenantSummary.of(replace(tenant, suspended=request.suspended))


OPERATIONS = (create_tenant, list_tenants, suspend_tenant)
