"""Work that goes on after a call has been answered, in whichever serving processes there are.

What is to be done stands in a tenant's database. An empty file in the home says which tenant to look at, so that an
idle process opens no database, however many tenants there are.
"""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import structlog

from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.errors import MeshError
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.tasks import stop

BEAT_S = 0.5
_AFTER_FAILURE_S = 10

log = structlog.get_logger()


class Chore(Protocol):
    def run(self, tenant: Tenant, /) -> Awaitable[None]:
        """Do what is due, and clear the reminder if nothing is left. Other processes may be at it too."""


@dataclass(frozen=True)
class Reminder:
    """Set and clear it only inside a write to the tenant's database, whose lock keeps the two in order."""

    path: Path

    def set(self) -> None:
        if not self.path.exists():
            self.path.parent.mkdir(mode=0o700, exist_ok=True)
            self.path.touch()

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)

    async def clear_if_done(self, database: Database, work_left: str) -> None:
        """`work_left` selects one value, which is NULL when there is none. Call it outside any write."""

        def clear(connection: Connection) -> None:
            if connection.execute(work_left).fetchall() == [(None,)]:
                self.clear()

        if await database.peek(work_left) == [(None,)]:
            await database.write(clear)


async def is_due(database: Database, next_due: str, now: float) -> bool:
    """`next_due` selects the earliest due time, or NULL. Looking first spares an idle process the write lock."""
    ((due_at,),) = await database.peek(next_due)
    return due_at is not None and due_at <= now


def pause_after(attempts: int, first_s: float) -> float:
    """How long work that has failed so many times waits for its next attempt."""
    return first_s * 4.0 ** (attempts - 1)


class Chores:
    def __init__(self, folder: Path, control: ControlPlane, find: Callable[[Tenant, str], Chore | None]) -> None:
        self._folder = folder
        self._control = control
        self._find = find
        self.routines: dict[str, Callable[[], Awaitable[None]]] = {}
        """Work for the whole installation, which needs no reminder. Each must be cheap when there is nothing to do."""
        self._running: dict[str, asyncio.Task[None]] = {}

    def reminder(self, tenant: Tenant, chore: str) -> Reminder:
        return Reminder(self._folder / f"{chore}.{tenant.slug}")

    async def run_due(self) -> None:
        """Run each chore that has a reminder once, to its end."""
        await asyncio.gather(*map(self._run, self._reminders() | self.routines.keys()))

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run them on every beat. One that is slow holds up no other."""
        beating = asyncio.create_task(self._beat())
        try:
            yield
        finally:
            await stop(beating, *self._running.values())

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(BEAT_S)
            self._running = {name: task for name, task in self._running.items() if not task.done()}
            for name in (self._reminders() | self.routines.keys()) - self._running.keys():
                self._running[name] = asyncio.create_task(self._run_guarded(name))

    def _reminders(self) -> set[str]:
        try:
            return set(os.listdir(self._folder))  # noqa: PTH208 - only the names are wanted
        except OSError:
            return set()

    async def _run(self, name: str) -> None:
        kind, _, slug = name.partition(".")
        if routine := self.routines.get(name):
            await routine()
        elif (tenant := await self._control.tenant(slug)) and (chore := self._find(tenant, kind)):
            await chore.run(tenant)

    async def _run_guarded(self, name: str) -> None:
        try:
            await self._run(name)
        except MeshError as error:
            log.warning("chore_failed", chore=name, cause=error.reason)
        except Exception:
            log.exception("chore_failed", chore=name)
        else:
            return
        await asyncio.sleep(_AFTER_FAILURE_S)
