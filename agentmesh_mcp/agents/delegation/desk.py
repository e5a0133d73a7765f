"""One tenant's delegations as one process sees them: it runs the machine, audits what ended, and wakes who waits."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

import structlog

from agentmesh_mcp.agents.delegation.attempts import ANY_TOPIC, SQL, Attempt
from agentmesh_mcp.agents.delegation.machine import Machine
from agentmesh_mcp.agents.directory import registry, trust
from agentmesh_mcp.agents.names import Names
from agentmesh_mcp.chores import Reminder
from agentmesh_mcp.clock import Clock
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.errors import MeshError
from agentmesh_mcp.policy.audit.trail import AuditTrail
from agentmesh_mcp.policy.shapes import AuditFields
from agentmesh_mcp.policy.waits import Wait
from agentmesh_mcp.policy.watchers import Watchers
from agentmesh_mcp.pool.aliases import day_of
from agentmesh_mcp.settings.sections import Settings
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection

T = TypeVar("T")

_BUSY_FOR_S = 0.25
_BUSY_BEAT_S = 0.001
_COMPANY_FOR_S = 60

log = structlog.get_logger()


class Desk:
    def __init__(
        self,
        tenant: Tenant,
        database: Database,
        trail: AuditTrail,
        reminder: Reminder,
        settings: Settings,
        clock: Clock,
    ) -> None:
        self.tenant = tenant
        self.database = database
        self.reminder = reminder
        self.settings = settings
        self.clock = clock
        self.process = secrets.token_hex(8)
        self.watchers = Watchers(self._listen)
        self.outgoing = Wait()
        """Woken when this process has something to send."""
        self.before_timeouts: Callable[[], Awaitable[None]] | None = None
        """Brings in the answers that wait elsewhere."""
        self._expiring = asyncio.Lock()
        self._trail = trail
        self._names: tuple[str, Names] | None = None
        self._company_until = 0.0
        self._aged_on: int | None = None
        self._unfinished: set[asyncio.Task[object]] = set()

    async def names(self) -> Names:
        # Read each time, since a restore or an import may change it.
        ((secret,),) = await self.database.peek("SELECT secret FROM agents_secret")
        if self._names is None or self._names[0] != secret:
            self._names = secret, Names(secret)
        return self._names[1]

    async def change(self, work: Callable[[Machine], T]) -> T:
        """Returns once it is on disk. It is audited even if the caller goes away."""
        task = asyncio.create_task(self._change(work))
        self._unfinished.add(task)
        task.add_done_callback(self._finished)
        return await asyncio.shield(task)

    async def expire(self, *, offline: bool = False) -> float | None:
        """Time out what is overdue, and say when the next will be."""
        if (due_at := await self._next_due()) is None or due_at > self.clock.now():
            return due_at
        async with self._expiring:
            while (due_at := await self._next_due()) is not None and due_at <= self.clock.now():
                if self.before_timeouts and not offline:
                    await self.before_timeouts()
                await self.change(Machine.expire)
        return due_at

    async def see(self, agent: str) -> None:
        """Note that an agent is there. Most calls write nothing."""
        ((seen_at,),) = await self.database.peek(registry.SQL["last_seen"], (agent,))
        now = self.clock.now()
        if seen_at is not None and seen_at < now - self.settings.delegation.seen_within_s / 10:
            await self.database.write(lambda connection: registry.see(connection, agent, now))

    async def age_trust(self) -> None:
        """Only the first call of a day does anything."""
        now = self.clock.now()
        if self._aged_on != day_of(now):
            for agent in await self.database.read(partial(trust.lapsed, now=now)):
                await self.database.write(partial(trust.refresh, agent=agent, now=now))
            self._aged_on = day_of(now)

    async def note(self, event: str, fields: AuditFields) -> None:
        try:
            await self._trail.note(self.tenant, "delegation", event, fields)
        except MeshError as error:
            log.error("audit_failed", operation=event, cause=error.reason)

    async def aclose(self) -> None:
        if self._unfinished:
            await asyncio.wait(self._unfinished)
        await self.watchers.aclose()

    async def _next_due(self) -> float | None:
        ((due_at,),) = await self.database.peek(SQL["next_due"])
        return None if due_at is None else float(due_at)

    async def _change(self, work: Callable[[Machine], T]) -> T:
        names = await self.names()

        def run(connection: Connection) -> tuple[Machine, T]:
            machine = Machine(connection, self.clock.now(), self.tenant, names, self.settings.delegation, self.process)
            result = work(machine)
            if machine.topics:
                machine.log_changes()
                self.reminder.set()
            return machine, result

        machine, result = await self.database.write(run, ring=True)
        for attempt in machine.ended:
            if attempt.caller:
                await self.note("delegation.sent", _audited(attempt, attempt.caller))
            if attempt.direction != "outbound":
                await self.note("delegation.received", _audited(attempt, attempt.worker))
        for topic in machine.topics:
            self.watchers.wake(topic)
        if machine.topics:
            self.watchers.wake(ANY_TOPIC)
        if machine.posted:
            self.outgoing.wake()
        return result

    def _finished(self, task: asyncio.Task[object]) -> None:
        self._unfinished.discard(task)
        if not task.cancelled():
            task.exception()  # its caller has it, or has gone

    async def _listen(self, wake: Callable[[str | None], None]) -> None:
        """One change is mostly answered by another. So where no bell tells of them, and while other processes take
        part, the file is looked at far more often for a moment after each."""
        ((seen,),) = await self.database.peek(SQL["last_change"])
        wake(None)
        loop, commit, busy_until = asyncio.get_running_loop(), None, 0.0
        while True:
            if not self.database.hears_rings and loop.time() < min(busy_until, self._company_until):
                await asyncio.sleep(_BUSY_BEAT_S)
            else:
                commit = await self.database.next_commit(commit)
                await asyncio.sleep(0)
            for seq, topic, process in await self.database.peek(SQL["changes_after"], (seen,)):
                if process != self.process or seq != seen + 1:
                    wake(topic if seq == seen + 1 else None)
                    wake(ANY_TOPIC)
                    self._company_until = loop.time() + _COMPANY_FOR_S
                seen, busy_until = seq, loop.time() + _BUSY_FOR_S


def _audited(attempt: Attempt, agent: str | None) -> AuditFields:
    return {
        "agent": agent,
        "delegation_id": attempt.request_id,
        "direction": attempt.direction,
        "task_type": attempt.task_type,
        "custom_type": attempt.custom_type or None,
        "source_id": attempt.source,
        "target_id": attempt.target,
        "request_bytes": attempt.input_bytes,
        "response_bytes": attempt.output_bytes,
        "status": attempt.status,
        "execution_ms": attempt.execution_ms,
        "cost": attempt.cost,
    }
