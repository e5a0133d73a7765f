"""State entries in the tenant's SQLite file."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.errors import Conflict, Detail, InvalidRequest, TooLarge
from agentmesh_mcp.settings.sections import State
from agentmesh_mcp.state.updates import ABSENT
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.migrations import Schema
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SCHEMA = Schema("state", Path(__file__).with_name("migrations"))
SQL = statements_beside(__file__)


@dataclass(frozen=True)
class Entry:
    encoded: str
    written_at: float
    version: int
    expires_at: float | None

    @property
    def value(self) -> object:
        return json.loads(self.encoded)

    def expired(self, now: float) -> bool:
        return self.expires_at is not None and self.expires_at <= now


class StateStore:
    def __init__(self, database: Database, clock: Clock, settings: State) -> None:
        self._database = database
        self._clock = clock
        self._max_bytes = settings.max_value_bytes

    async def read(self, address: str) -> Entry | None:
        entry = await self._database.read(lambda connection: _get(connection, address))
        now = self._clock.now()
        if entry and entry.expired(now):
            await self._database.write(
                lambda connection: connection.execute(SQL["delete_if_expired"], (address, now)).close()
            )
            return None
        return entry

    async def write(self, address: str, value: object, ttl: int | None, if_version: int | None) -> Entry:
        encoded = self._encode(value)

        def work(connection: Connection) -> Entry:
            now = self._clock.now()
            if if_version is not None:
                _current(connection, address, now, if_version)
            return _put(connection, address, encoded, now, None if ttl is None else now + ttl)

        return await self._database.write(work)

    async def update(self, address: str, change: Callable[[object], object], if_version: int | None) -> Entry:
        """Apply `change` to the value, or to ABSENT, atomically. The entry keeps its expiry."""

        def work(connection: Connection) -> Entry:
            now = self._clock.now()
            entry = _current(connection, address, now, if_version)
            encoded = self._encode(change(entry.value if entry else ABSENT))
            return _put(connection, address, encoded, now, entry.expires_at if entry else None)

        return await self._database.write(work)

    async def delete(self, address: str, if_version: int | None) -> None:
        def work(connection: Connection) -> None:
            if if_version is not None:
                _current(connection, address, self._clock.now(), if_version)
            connection.execute(SQL["delete"], (address,))

        await self._database.write(work)

    def _encode(self, value: object) -> str:
        try:
            encoded = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        except ValueError:
            raise InvalidRequest("The value would hold a number too large for JSON.") from None
        if (size := len(encoded.encode())) > self._max_bytes:
            raise TooLarge(f"The value would be {size:,} bytes, over the limit of {self._max_bytes:,}.")
        return encoded


def _get(connection: Connection, address: str) -> Entry | None:
    return next((Entry(*row) for row in connection.execute(SQL["get"], (address,)).fetchall()), None)


def _current(connection: Connection, address: str, now: float, if_version: int | None) -> Entry | None:
    entry = _get(connection, address)
    if entry and entry.expired(now):
        entry = None
    version = entry.version if entry else 0
    if if_version not in (None, version):
        raise Conflict(
            f"The entry is at version {version}, not {if_version}." if entry else "There is no entry (version 0).",
            hint="Read it again, and retry with its version.",
            details=[Detail("if_version", f"the current version is {version}")],
        )
    return entry


def _put(connection: Connection, address: str, encoded: str, now: float, expires_at: float | None) -> Entry:
    connection.execute(SQL["reap_some"], (now,))
    ((version,),) = connection.execute(SQL["next_version"]).fetchall()
    connection.execute(SQL["put"], (address, encoded, now, version, expires_at))
    return Entry(encoded, now, version, expires_at)
