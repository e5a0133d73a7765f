"""Reading, exporting and verifying a tenant's audit trail."""

import json
import re
from collections.abc import AsyncIterator
from contextlib import aclosing
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from pydantic import Field

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.policy.access import TENANT_ADMIN
from agentmesh_mcp.policy.audit.chain import BreakKind, Link
from agentmesh_mcp.policy.audit.trail import AuditTrail, Selection
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import HEAD_PATTERN, AuditFields, Maybe, Request, Result, Streamed
from agentmesh_mcp.settings.sections import Settings


class Filter(Request):
    type: str | None = Field(
        default=None,
        max_length=64,
        description="knowledge, state, lessons, sharing or admin; a tool's name; security; or a security event's type.",
    )
    since: str | None = Field(default=None, alias="from", description="An ISO 8601 date or time; UTC by default.")
    to: str | None = Field(default=None, description="The same, and included: a date runs to its end.")

    @property
    def selection(self) -> Selection:
        return Selection(self.type or None, _moment(self.since, "from"), _moment(self.to, "to"))

    def check(self, caller: Caller, settings: Settings) -> None:
        chosen = self.selection
        if chosen.since and chosen.before and chosen.since >= chosen.before:
            raise InvalidRequest.at("from", "is later than to")

    def audited(self) -> AuditFields:
        return {"type": self.type, "from": self.since and self.since[:40], "to": self.to and self.to[:40]}


class Page(Filter):
    after: int = Field(default=0, ge=0, le=2**62, description="For list: the `next` of the page before.")
    limit: int = Field(default=50, ge=1, le=500, description="For list: most rows to return.")


class Rows(Result):
    rows: list[dict[str, Any]]
    next: Maybe[int] = Field(default=None, description="Present if there are more.")


class Verify(Request):
    head: str | None = Field(
        default=None,
        pattern=HEAD_PATTERN,
        description="For verify: the `head` of an earlier check, to detect a cut end.",
    )


class Verdict(Result):
    ok: bool
    checked: int = Field(description="Rows that were found sound.")
    head: str = Field(description="The last sound row. Keep it where this server cannot write.")
    brokenAt: Maybe[int] = Field(default=None, description="The first row at fault.")
    fault: Maybe[BreakKind] = None
    reason: Maybe[str] = None

    def audited(self) -> AuditFields:
        return {"ok": self.ok}


@operation(
    tool="admin_audit", action="list", default_action=True, route="GET /api/audit", access=TENANT_ADMIN, read_only=True
)
async def list_rows(call: Call, request: Page) -> Rows:
    """Read this tenant's audit trail, oldest first. Use it to see who called what, and what was refused."""
    found: list[tuple[int, str]] = []
    async with aclosing(call.use(AuditTrail).pages(request.selection, request.after)) as pages:
        async for page in pages:
            found += page
            if len(found) > request.limit:
                break
    shown = found[: request.limit]
    return Rows(rows=[json.loads(row) for _, row in shown], next=shown[-1][0] if found != shown else None)


@operation(tool="admin_audit", action="verify", route="GET /api/audit/verify", access=TENANT_ADMIN, read_only=True)
async def verify(call: Call, request: Verify) -> Verdict:
    """Check the trail's hash chain, and name the first row that was changed, removed or reordered."""
    seq, _, digest = (request.head or "").partition(":")
    checked = await call.use(AuditTrail).check(Link(int(seq), digest) if request.head else None)
    broken = checked.broken
    return Verdict(
        ok=broken is None,
        checked=checked.rows,
        head=str(checked.head),
        brokenAt=broken.seq if broken else None,
        fault=broken.kind if broken else None,
        reason=broken.reason if broken else None,
    )


@operation(route="GET /api/audit/export", access=TENANT_ADMIN, read_only=True)
async def export_audit(call: Call, request: Filter) -> Streamed:
    """Stream this tenant's audit rows as one JSON array, oldest first."""

    async def pages() -> AsyncIterator[list[str]]:
        async for page in call.use(AuditTrail).pages(request.selection):
            yield [row for _, row in page]

    return Streamed(pages=pages())


def _moment(text: str | None, name: Literal["from", "to"]) -> str | None:
    """In the form that rows have, so that the two compare as text. For `to`, the first moment after it."""
    if not text:
        return None
    try:
        # In a URL, the + of an offset arrives as a space.
        moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text.strip()))
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InvalidRequest.at(name, "should be a date or time such as 2026-01-31 or 2026-01-31T09:00:00Z") from None
    if name == "to":
        step = timedelta(days=1) if ":" not in text and "T" not in text else timedelta(milliseconds=1)
        moment = min(moment, datetime.max.replace(tzinfo=UTC) - step) + step
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


OPERATIONS = (list_rows, verify, export_audit)
