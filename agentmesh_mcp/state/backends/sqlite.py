"""Entries in the tenant's SQLite file."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.errors import QuotaExceeded, Unavailable
from agentmesh_mcp.policy.limits.allowance import Allowance
from agentmesh_mcp.settings.sections import State
from agentmesh_mcp.state.backends.backend import REAP_BATCH, Wake
from agentmesh_mcp.state.entries import Draft, Entry, expired, max_nonces, no_room, no_room_for_nonce, require_version
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.migrations import Schema
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SCHEMA = Schema("state", Path(__file__).parent.with_name("migrations"))
HOLDINGS = {"state": "SELECT NULL, 0, bytes FROM state_use"}
SQL = statements_beside(__file__)

_LONGEST_COMMIT_S = 1


class SqliteBackend:
    def __init__(self, database: Database, clock: Clock, settings: State) -> None:
        self._database = database
        self._clock = clock
        self._settings = settings

    async def get(self, place: str) -> Entry | None:
        entry, now = await self._stored(place), self._clock.now()
        if entry is None or entry.expires_at is None or not expired(entry.expires_at, now):
            return entry
        # A renewal that came in time may not be committed yet. Later than that, the reaper removes the entry.
        if (patience_s := entry.expires_at + _LONGEST_COMMIT_S - now) <= 0:
            return None
        with suppress(TimeoutError, Unavailable):
            async with asyncio.timeout(patience_s):
                await self._database.write(
                    lambda connection: connection.execute(SQL["delete_if_expired"], (place, now)).close(), ring=True
                )
        entry = await self._stored(place)
        return None if entry and expired(entry.expires_at, self._clock.now()) else entry

    async def put(self, place: str, draft: Draft, if_version: int | None) -> Entry:
        return await self._database.write(
            lambda connection: self._put(connection, place, draft, if_version, self._clock.now()), ring=True
        )

    async def update(self, place: str, change: Callable[[Entry | None], Draft]) -> Entry:
        def work(connection: Connection) -> Entry:
            now = self._clock.now()
            found = [Entry(*row) for row in connection.execute(SQL["get"], (place,))]
            entry = next((each for each in found if not expired(each.expires_at, now)), None)
            return self._put(connection, place, change(entry), None, now)

        return await self._database.write(work, ring=True)

    async def delete(self, place: str, if_version: int | None) -> None:
        def work(connection: Connection) -> None:
            require_version(_head(connection, place, self._clock.now())[0], if_version)
            connection.execute(SQL["delete"], (place,))

        await self._database.write(work, ring=True)

    async def last_gone(self, place: str) -> int:
        ((version,),) = await self._database.peek(SQL["last_gone"], (place, self._clock.now()))
        return int(version)

    async def spend(self, nonce: str, until: float) -> bool:
        def work(connection: Connection) -> bool:
            if not connection.execute(SQL["spend_nonce"], (nonce, until)).rowcount:
                return False
            while connection.execute(SQL["nonces"]).fetchall()[0][0] > max_nonces(self._settings):
                if not connection.execute(SQL["reap_nonces"], (self._clock.now(), REAP_BATCH)).rowcount:
                    raise no_room_for_nonce(self._settings)
            return True

        return await self._database.write(work)

    async def reap(self) -> bool:
        values = (self._clock.now(), REAP_BATCH)

        def work(connection: Connection) -> bool:
            return REAP_BATCH in [
                connection.execute(SQL[name], values).rowcount for name in ("reap_entries", "reap_nonces")
            ]

        due = bool(await self._database.glance(SQL["any_expired"], values[:1]))
        return due and await self._database.write(work, ring=True)

    async def listen(self, wake: Wake) -> None:
        ((seen,),) = await self._database.peek(SQL["last_change"])
        wake(None)
        commit = None
        while True:
            commit = await self._database.next_commit(commit, urgent_ones_ring=True)
            for seq, place in await self._database.peek(SQL["changes_after"], (seen,)):
                wake(place if seq == seen + 1 else None)
                seen = seq
            await asyncio.sleep(0)

    async def _stored(self, place: str) -> Entry | None:
        rows = await self._database.peek(SQL["get"], (place,))
        return Entry(*rows[0]) if rows else None

    def _put(self, connection: Connection, place: str, draft: Draft, if_version: int | None, now: float) -> Entry:
        version, expires_at, size = _head(connection, place, now)
        require_version(version, if_version)
        if draft.size > size:
            self._require_room(connection, now, draft.size - size, adding=not version)
            _require_allowed(connection, draft.allowance, now, draft.size - size)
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


def _require_allowed(connection: Connection, allowance: Allowance, now: float, growth: int) -> None:
    while True:
        try:
            return allowance.require_room(connection, growth)
        except QuotaExceeded:
            if not connection.execute(SQL["reap_entries"], (now, REAP_BATCH)).rowcount:
                raise


def _head(connection: Connection, place: str, now: float) -> tuple[int, float | None, int]:
    """A live entry's version, expiry and size."""
    for version, expires_at, size in connection.execute(SQL["head"], (place,)).fetchall():
        if not expired(expires_at, now):
            return version, expires_at, size
    return 0, None, 0
