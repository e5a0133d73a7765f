"""What goes on between calls: timeouts, webhooks, and the traffic with pools.

It runs in a process while a call there waits, and in every serving process while the tenant's reminder is set. So it
never matters which process took a request, or whether that process is still alive.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeVar

import structlog

from agentmesh_mcp.agents.abroad import publications
from agentmesh_mcp.agents.abroad.courier import Courier
from agentmesh_mcp.agents.abroad.publisher import Publisher
from agentmesh_mcp.agents.delegation.desk import Desk
from agentmesh_mcp.agents.delegation.hooks import Hooks
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.errors import MeshError
from agentmesh_mcp.storage.statements import statements_beside
from agentmesh_mcp.tasks import cancel, stop

T = TypeVar("T")

SQL = statements_beside(__file__)

_BEAT_S = 0.25
_BETWEEN_PUBLISHINGS_S = 0.5
_LINGER_S = 2
_AFTER_FAILURE_S = 1
_LAST_WORDS_S = 3
_HOOKS_AT_ONCE = 50

log = structlog.get_logger()


class Dispatcher:
    def __init__(self, desk: Desk, hooks: Hooks, courier: Courier, publisher: Publisher) -> None:
        self._desk = desk
        self._hooks = hooks
        self._courier = courier
        self._publisher = publisher
        self._attended = 0
        self._until = 0.0
        self._published_at = -math.inf
        self._loop: asyncio.Task[None] | None = None
        self._jobs: dict[tuple[str, object], asyncio.Task[object]] = {}

    @contextmanager
    def attending(self) -> Iterator[None]:
        self._attended += 1
        self.rouse()
        try:
            yield
        finally:
            self._attended -= 1
            self._until = time.monotonic() + _LINGER_S

    def rouse(self) -> None:
        self._until = time.monotonic() + _LINGER_S
        if self._loop is None or self._loop.done():
            self._loop = asyncio.create_task(self._keep_going())

    async def run(self, tenant: Tenant, /) -> None:
        """As a chore. Nothing is sent for a suspended tenant."""
        await self._desk.expire(offline=tenant.suspended)
        if not tenant.suspended:
            self.rouse()
        await self._desk.reminder.clear_if_done(self._desk.database, SQL["work_left"])

    async def aclose(self) -> None:
        """What is due is given a moment to leave, since a short-lived process may be the only one."""
        if self._loop:
            await stop(self._loop)
            with suppress(MeshError, TimeoutError):
                async with asyncio.timeout(_LAST_WORDS_S):
                    await self._send()
                    await self._stop("listen", "publish")
                    if self._jobs:
                        await asyncio.wait(self._jobs.values())
                    await self._courier.say_goodbye()
            await self._stop("listen", "publish", "send", "hook")
        await self._desk.aclose()

    async def _keep_going(self) -> None:
        while self._attended or time.monotonic() < self._until:
            await self._desk.outgoing.sleep(await self._guarded(self._round) or _BEAT_S)
        for (kind, _), job in self._jobs.items():
            if kind == "listen":
                cancel(job)

    async def _round(self) -> float:
        due_at = await self._desk.expire()
        await self._courier.mind_switches()
        await self._send()
        for member in await self._courier.to_hear():
            self._start("listen", member, partial(self._courier.listen, member))
        if time.monotonic() - self._published_at >= _BETWEEN_PUBLISHINGS_S:
            self._published_at = time.monotonic()
            if await self._desk.database.peek(publications.SQL["any"]) == [(1,)]:
                self._start("publish", None, self._publisher.publish)
        return _BEAT_S if due_at is None else min(_BEAT_S, due_at - self._desk.clock.now())

    async def _send(self) -> None:
        self._jobs = {name: job for name, job in self._jobs.items() if not job.done()}
        for member in await self._courier.to_send():
            self._start("send", member, partial(self._courier.send, member))
        for hook in await self._hooks.claim(_HOOKS_AT_ONCE - sum(kind == "hook" for kind, _ in self._jobs)):
            self._start("hook", hook, partial(self._hooks.deliver, hook))

    def _start(self, kind: str, subject: object, work: Callable[[], Awaitable[object]]) -> None:
        running = self._jobs.get((kind, subject))
        if running is None or running.done():
            self._jobs[kind, subject] = asyncio.create_task(self._guarded(work))

    async def _stop(self, *kinds: str) -> None:
        await stop(*(job for (kind, _), job in self._jobs.items() if kind in kinds))

    async def _guarded(self, work: Callable[[], Awaitable[T]]) -> T | None:
        try:
            return await work()
        except MeshError as error:
            log.warning("dispatch_failed", tenant=self._desk.tenant.slug, cause=error.reason)
        except Exception:
            log.exception("dispatch_failed", tenant=self._desk.tenant.slug)
        await asyncio.sleep(_AFTER_FAILURE_S)
        return None
