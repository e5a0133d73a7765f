"""A SCIM request and its reply, as they pass the pipeline."""

from typing import Any

from pydantic import Field

from agentmesh_mcp.control.records import Membership
from agentmesh_mcp.policy.shapes import ONE_LINE_PATTERN, AuditFields, Request, Result


class ScimCall(Request):
    method: str
    root: str
    path: str = Field(max_length=300, pattern=ONE_LINE_PATTERN)
    parameters: dict[str, str]
    headers: dict[str, str]
    body: str = Field(repr=False)

    def audited(self) -> AuditFields:
        return {"path": self.path}


class ScimReply(Result):
    status: int
    headers: dict[str, str]
    body: dict[str, Any] | None = Field(repr=False)
    roles: dict[str, Membership | None] = Field(description="Those that changed, by user id. Null ends a membership.")

    def audited(self) -> AuditFields:
        return {"scim_status": self.status, "roles": self.roles}
