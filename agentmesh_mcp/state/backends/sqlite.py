"""Entries in the tenant's SQLite file."""

import asyncio
from collections.abc import Callable
from pathlib import Path

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.settings.sections import State
from agentmesh_mcp.state.backends.backend import REAP_BATCH, Wake
from agentmesh_mcp.state.entries import Draft, Entry, expired, no_room, require_version
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.migrations import Schema
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SCHEMA = Schema("state", Path(__file__).parent.with_name("migrations"))
SQL = statements_beside(__file__)


class SqliteBackend:
    def __init__(self, database: Database, clock: Clock, settings: State) -> None:
        self._database = database
        self._clock = clock
        self._settings = settings

    async def get(self, place: str) -> Entry | None:
        entry = next((Entry(*row) for row in await self._database.peek(SQL["get"], (place,))), None)
        now = self._clock.now()
        if entry and expired(entry.expires_at, now):
            await self._database.write(
                lambda connection: connection.execute(SQL["delete_if_expired"], (place, now)).close()
            )
            return None
        return entry

    async def put(self, place: str, draft: Draft, if_version: int | None) -> Entry:
        return await self._database.write(
            lambda connection: self._put(connection, place, draft, if_version, self._clock.now())
        )

    async def update(self, place: str, change: Callable[[Entry | None], Draft]) -> Entry:
        def work(connection: Connection) -> Entry:
            now = self._clock.now()
            found = [Entry(*row) for row in connection.execute(SQL["get"], (place,))]
            entry = next((each for each in found if not expired(each.expires_at, now)), None)
            return self._put(connection, place, change(entry), None, now)

        return await self._database.write(work)

    async def delete(self, place: str, if_version: int | None) -> None:
        def work(connection: Connection) -> None:
            require_version(_head(connection, place, self._clock.now())[0], if_version)
            connection.execute(SQL["delete"], (place,))

        await self._database.write(work)

    async def spend(self, nonce: str, until: float) -> bool:
        return await self._database.write(
            lambda connection: connection.execute(SQL["spend_nonce"], (nonce, until)).rowcount == 1
        )

    async def reap(self) -> bool:
        values = (self._clock.now(), REAP_BATCH)

        def work(connection: Connection) -> bool:
            return REAP_BATCH in [
                connection.execute(SQL[name], values).rowcount for name in ("reap_entries", "reap_nonces")
            ]

        return bool(await self._database.peek(SQL["any_expired"], values[:1])) and await self._database.write(work)

    async def listen(self, wake: Wake) -> None:
        ((seen,),) = await self._database.peek(SQL["last_change"])
        wake(None)
        commit = None
        while True:
            commit = await self._database.next_commit(commit)
            for seq, place in await self._database.peek(SQL["changes_after"], (seen,)):
                wake(place if seq == seen + 1 else None)
                seen = seq
            await asyncio.sleep(0)

    def _put(self, connection: Connection, place: str, draft: Draft, if_version: int | None, now: float) -> Entry:
        version, expires_at, size = _head(connection, place, now)
        require_version(version, if_version)
        if draft.size > size:
            self._require_room(connection, now, draft.size - size, adding=not version)
        if not (version and draft.keeps_expiry):
            expires_at = None if draft.ttl is None else now + draft.ttl
        ((seq,),) = connection.execute(SQL["note_change"], (place,)).fetchall()
        entry = Entry(draft.encoded, now, 2 * seq - 1, expires_at)
        connection.execute(SQL["put"], (place, entry.version, now, expires_at, draft.size, draft.encoded))
        return entry

    def _require_room(self, connection: Connection, now: float, growth: int, *, adding: bool) -> None:
        while True:
            ((entries, size),) = connection.execute(SQL["use"]).fetchall()
            if size + growth <= self._settings.max_bytes and not (adding and entries >= self._settings.max_entries):
                return
            if not connection.execute(SQL["reap_entries"], (now, REAP_BATCH)).rowcount:
                raise no_room(self._settings, entries, size, adding=adding)


def _head(connection: Connection, place: str, now: float) -> tuple[int, float | None, int]:
    """A live entry's version, expiry and size."""
    for version, expires_at, size in connection.execute(SQL["head"], (place,)).fetchall():
        if not expired(expires_at, now):
            return version, expires_at, size
    return 0, None, 0
