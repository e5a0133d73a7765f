"""Reading and changing a tenant's own switches."""

import asyncio
from typing import Annotated

from pydantic import AfterValidator, Field

from agentmesh_mcp.consent import store
from agentmesh_mcp.consent.switches import TenantSwitches
from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.policy.access import TENANT_ADMIN
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import AuditFields, Request, Shape
from agentmesh_mcp.redaction.redactor import check_deny_list
from agentmesh_mcp.storage.database import Database

_MOST_ENTRIES = 1000
_PRIVATE = ("denyList", "privateTerms")


def _a_term(text: str) -> str:
    if not any(map(str.isalnum, text)):
        raise ValueError("is blank, or only punctuation")
    return text.strip()


class SharingChange(Shape):
    enabled: bool | None = Field(default=None, description="The master switch. Turning it off purges nothing.")
    humanReview: bool | None = Field(default=None, description="Hold each redacted lesson until an admin approves it.")
    denyList: list[str] | None = Field(
        default=None,
        max_length=_MOST_ENTRIES,
        description="Terms, or RE2 patterns between slashes. A text that matches one never leaves.",
    )
    privateTerms: list[Annotated[str, Field(max_length=200), AfterValidator(_a_term)]] | None = Field(
        default=None, max_length=_MOST_ENTRIES, description="Names of your organisation and its projects, to redact."
    )
    perHour: int | None = Field(default=None, ge=0, le=1_000_000, description="Most shares in any hour.")


class DiscoveryChange(Shape):
    public: bool | None = Field(default=None, description="Let agents find and be found by other tenants' agents.")
    allowProvisional: bool | None = Field(
        default=None, description="Delegate to other tenants' agents that have no record yet."
    )
    minTrustScore: float | None = Field(default=None, ge=0, le=100, description="Least trust of a delegation's target.")


class SettingsChange(Request):
    sharing: SharingChange | None = Field(default=None, description="For configure. A list replaces the one before.")
    discovery: DiscoveryChange | None = Field(default=None, description="For configure.")

    def audited(self) -> AuditFields:
        changes = self.model_dump(exclude_none=True)
        sharing = changes.get("sharing", {})
        sharing |= {name: {"entries": len(sharing[name])} for name in _PRIVATE if name in sharing}
        return changes


@operation(
    tool="admin_sharing",
    action="settings",
    route="GET /api/settings",
    access=TENANT_ADMIN,
    read_only=True,
    audit_type="sharing",
)
async def get_settings(call: Call, request: Request) -> TenantSwitches:
    """Read this tenant's settings for sharing and discovery."""
    return await call.use(Database).read(store.of_tenant)


@operation(
    tool="admin_sharing",
    action="configure",
    route="PATCH /api/settings",
    access=TENANT_ADMIN,
    idempotent=True,
    audit_type="sharing",
)
async def change_settings(call: Call, request: SettingsChange) -> TenantSwitches:
    """Change this tenant's settings for sharing and discovery. What is left out stays as it is."""
    if request.sharing and request.sharing.denyList:
        try:
            await asyncio.to_thread(check_deny_list, request.sharing.denyList)
        except InvalidRequest as error:
            (detail,) = error.details
            raise InvalidRequest.at(f"sharing.{detail.path}", detail.message, hint=error.hint) from None
    changes = request.model_dump(exclude_none=True)
    return await call.use(Database).write(lambda connection: store.change_tenant(connection, changes))


OPERATIONS = (get_settings, change_settings)
