"""Taking single lessons out of pools. Unlike a share, a withdrawal is tried until it succeeds."""

import asyncio
import math
from dataclasses import dataclass

from agentmesh_mcp.chores import Reminder, is_due
from agentmesh_mcp.clock import Clock
from agentmesh_mcp.consent.pools import TenantPools
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.lessons.sharing.shares import Delivery
from agentmesh_mcp.policy.audit.trail import AuditTrail
from agentmesh_mcp.pool.failures import PoolDown, Refused
from agentmesh_mcp.pool.links import Link
from agentmesh_mcp.pool.protocol import WITHDRAW, Withdrawal
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)


@dataclass(frozen=True)
class Withdrawals:
    tenant: Tenant
    database: Database
    pools: TenantPools
    trail: AuditTrail
    clock: Clock
    reminder: Reminder
    retry_s: float

    def add(self, connection: Connection, delivery: Delivery) -> None:
        connection.execute(SQL["add"], (delivery.nonce, delivery.share, delivery.member, delivery.contributor))
        self.reminder.set()

    async def run(self, _: Tenant, /) -> None:
        await self.send_due()
        await self.reminder.clear_if_done(self.database, SQL["next_due"])

    async def send_due(self) -> None:
        if not await is_due(self.database, SQL["next_due"], self.clock.now()):
            return
        claim = {"now": self.clock.now(), "pause": math.ceil(self.retry_s)}
        due = await self.database.write(lambda connection: connection.execute(SQL["claim"], claim).fetchall())
        links = (await self.pools.all()).by_member
        await asyncio.gather(
            *(
                self._send(links.get(member), share, Withdrawal(contributor=contributor, nonce=nonce))
                for nonce, share, member, contributor in due
            )
        )

    async def _send(self, link: Link | None, share_id: str, request: Withdrawal) -> None:
        """With no link, the operator has given the pool up."""
        if link:
            try:
                await link.call(WITHDRAW, request)
            except (PoolDown, Refused):
                return
            await self.trail.note(self.tenant, "sharing", "share.withdrawn", {"share_id": share_id, "pool": link.name})
        await self.database.write(lambda connection: connection.execute(SQL["done"], (request.nonce,)).close())
