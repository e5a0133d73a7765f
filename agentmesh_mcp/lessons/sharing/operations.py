"""Sharing a lesson, and an admin's decisions on one."""

from typing import Annotated, get_args

from pydantic import Field

from agentmesh_mcp.consent import store as switches
from agentmesh_mcp.consent.switches import agent_of
from agentmesh_mcp.consent.trial import require_lesson_length
from agentmesh_mcp.errors import Conflict, InvalidRequest
from agentmesh_mcp.lessons.fields import Cursor, Id, Text, Title
from agentmesh_mcp.lessons.own import store
from agentmesh_mcp.lessons.sharing import gate, shares
from agentmesh_mcp.lessons.sharing.outbox import Outbox
from agentmesh_mcp.lessons.sharing.proposals import Proposal, propose
from agentmesh_mcp.lessons.sharing.shapes import Shared, ShareRecord, State
from agentmesh_mcp.lessons.sharing.shares import Share
from agentmesh_mcp.policy import paging
from agentmesh_mcp.policy.access import POWER, TENANT_ADMIN
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import AuditFields, Maybe, Request, Result
from agentmesh_mcp.pool.protocol import Category
from agentmesh_mcp.settings.sections import Settings
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection

LESSON_ID = Field(description="For share, one of your own lessons. For rate and flag, one that a search gave.")
CATEGORY = Field(description="For share with content, general by default. For search, a filter.")


class Offer(Request):
    lessonId: Annotated[Id | None, LESSON_ID] = None
    title: Title | None = Field(default=None, description="For share, with content.")
    content: Text | None = Field(default=None, description="For share, in place of lessonId.")
    category: Annotated[Category | None, CATEGORY] = None

    def check(self, caller: Caller, settings: Settings) -> None:
        if bool(self.lessonId) == bool(self.content) or (self.lessonId and self.title):
            raise InvalidRequest.at("lessonId", "give either it, or content with its title")
        require_lesson_length(self.content or "", settings)

    def audited(self) -> AuditFields:
        return {"lesson_id": self.lessonId, "category": self.category}


class Page(Request):
    after: Cursor = None
    limit: int = Field(default=20, ge=1, le=200, description="Most entries to return.")


class SharePage(Page):
    state: State | None = Field(default=None, description="For shares: only those in this state.")


class One(Request):
    id: Id = Field(description="Of a share; for dismiss, of an alert.")

    def audited(self) -> AuditFields:
        return {"id": self.id}


class ShareRecords(Result):
    shares: list[ShareRecord]
    next: Maybe[int] = Field(default=None, description="Present if there are more.")


@operation(
    tool="agentlens_community",
    action="share",
    route="POST /api/community/share",
    access=POWER,
    idempotent=True,
    audit_type="sharing",
)
async def share_lesson(call: Call, request: Offer) -> Shared:
    """Offer a lesson to other organisations. Secrets, names and internal addresses are removed first. An admin must
    have allowed it, and may hold it for review."""
    outbox, agent = call.use(Outbox), agent_of(call.caller)

    def begin(connection: Connection) -> tuple[Share, bool]:
        proposal = Proposal(agent, request.title or "", request.content or "", request.category or "general")
        if request.lessonId:
            proposal = Proposal.of(store.get(connection, request.lessonId, call.caller), agent)
            if request.category not in (None, proposal.category):
                raise InvalidRequest.at("category", f"the lesson's own is {proposal.category}; leave it out")
        return propose(connection, outbox, proposal, carried=True)

    share, new = await outbox.database.write(begin)
    if not new and share.state == "shared":
        # It may have been purged by token, or the tenant may have joined another pool.
        links = (await outbox.pools.chosen()).links
        await outbox.pools.catch_up(links, suspect=True)

        def extend(connection: Connection) -> tuple[Share, bool]:
            share, new = begin(connection)
            if share.state == "shared" and outbox.address(connection, share, links):
                share.attempts, new = 0, True
                sharing = switches.of_tenant(connection).sharing
                outbox.resume(connection, share, "review" if sharing.manual or sharing.humanReview else "sending")
            return share, new

        share, new = await outbox.database.write(extend)
    if new:
        return await outbox.carry(share.id)
    return await outbox.database.read(lambda connection: shares.summary(connection, shares.get(connection, share.id)))


@operation(
    tool="admin_sharing",
    action="reviews",
    route="GET /api/community/reviews",
    access=TENANT_ADMIN,
    read_only=True,
    audit_type="sharing",
)
async def list_reviews(call: Call, request: Page) -> ShareRecords:
    """List the shares that wait for a decision, newest first, each before and after redaction."""
    return await _records(call, shares.HELD, request)


@operation(
    tool="admin_sharing",
    action="approve",
    route="POST /api/community/reviews/{id}/approve",
    access=TENANT_ADMIN,
    audit_type="sharing",
)
async def approve_share(call: Call, request: One) -> Shared:
    """Let a waiting share go on. The switches and the deny-list still apply."""
    outbox = call.use(Outbox)

    def approve(connection: Connection) -> None:
        share = _waiting(connection, request.id)
        if refusal := gate.refusal(connection, call.caller.tenant.slug, share.agent, share.category):
            raise refusal
        share.approved = share.state == "review"
        outbox.resume(connection, share, "sending" if share.approved else "screening")

    await outbox.database.write(approve)
    return await outbox.carry(request.id)


@operation(
    tool="admin_sharing",
    action="reject",
    route="POST /api/community/reviews/{id}/reject",
    access=TENANT_ADMIN,
    audit_type="sharing",
)
async def reject_share(call: Call, request: One) -> Shared:
    """Turn a waiting share down. The same text cannot be offered again."""
    outbox = call.use(Outbox)

    def reject(connection: Connection) -> Shared:
        share = _waiting(connection, request.id)
        outbox.end(connection, share, "rejected", "An admin has rejected this text.", withdraw=True)
        return shares.summary(connection, share)

    return await outbox.database.write(reject)


@operation(
    tool="admin_sharing",
    action="shares",
    route="GET /api/community/shares",
    access=TENANT_ADMIN,
    read_only=True,
    audit_type="sharing",
)
async def list_shares(call: Call, request: SharePage) -> ShareRecords:
    """List this tenant's shares, newest first, each before and after redaction and with where it went."""
    return await _records(call, (request.state,) if request.state else get_args(State), request)


@operation(
    tool="admin_sharing",
    action="withdraw",
    route="DELETE /api/community/shares/{id}",
    access=TENANT_ADMIN,
    destructive=True,
    idempotent=True,
    audit_type="sharing",
)
async def withdraw_share(call: Call, request: One) -> ShareRecord:
    """Take one share out of every pool. A pool that is out of reach is tried until it answers."""
    outbox = call.use(Outbox)

    def withdraw(connection: Connection) -> ShareRecord:
        if (share := shares.get(connection, request.id)).live:
            outbox.end(connection, share, "withdrawn", shares.WITHDRAWN, withdraw=True)
        return shares.record(connection, share)

    record = await outbox.database.write(withdraw)
    await outbox.withdrawals.send_due()
    return record


def _waiting(connection: Connection, share_id: str) -> Share:
    if (share := shares.get(connection, share_id)).state not in shares.HELD:
        raise Conflict(f"The share waits for no decision: its state is {share.state}.")
    return share


async def _records(call: Call, states: tuple[State, ...], request: Page) -> ShareRecords:
    def read(connection: Connection) -> ShareRecords:
        found = shares.page(connection, states, request.after, request.limit + 1)
        shown, last = paging.page_of(found, request.limit, lambda share: share.number)
        return ShareRecords(shares=[shares.record(connection, share) for share in shown], next=last)

    return await call.use(Database).read(read)


DECISIONS = (list_reviews, approve_share, reject_share, list_shares, withdraw_share)
