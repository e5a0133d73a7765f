"""A pool's database as the event loop uses it: one hop to a thread for each transaction."""

import asyncio
import hmac
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.pool.store.engines import THREADS, Postgres, Sqlite
from agentmesh_mcp.pool.store.tables import facts
from agentmesh_mcp.storage.revisions import is_current, upgrade
from agentmesh_mcp.storage.sqlite import sqlite3, storage_errors

T = TypeVar("T")

_MIGRATIONS = Path(__file__).with_name("migrations")


class PoolDatabase:
    """Making one blocks, since it brings the tables up to date."""

    def __init__(self, path: Path, url: str | None, patience_s: float) -> None:
        self._path = path
        with self._errors():
            self.engine = Postgres(url, patience_s) if url else Sqlite(path, patience_s)
        # Its own, so that a long purge holds up nothing else in the process.
        self._threads = ThreadPoolExecutor(THREADS, "pool")
        try:
            if not self._transact(lambda connection: is_current(connection, _MIGRATIONS), False):
                self._transact(self._upgrade, True)
            self._secret = bytes.fromhex(self._transact(lambda connection: fact(connection, "secret"), False) or "")
        except Unavailable:
            self.close()
            raise

    def keyed(self, *parts: object) -> str:
        """An id that only this pool can work out from its parts."""
        return hmac.new(self._secret, " ".join(map(str, parts)).encode(), "sha256").hexdigest()[:32]

    async def read(self, work: Callable[[sa.Connection], T]) -> T:
        return await asyncio.wrap_future(self._threads.submit(self._transact, work, False))

    async def write(self, work: Callable[[sa.Connection], T]) -> T:
        return await asyncio.wrap_future(self._threads.submit(self._transact, work, True))

    async def scrub(self, *, thoroughly: bool) -> None:
        with self._errors():
            await asyncio.wrap_future(self._threads.submit(self.engine.scrub, thoroughly=thoroughly))

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self.engine.sql.dispose()

    def _upgrade(self, connection: sa.Connection) -> None:
        self.engine.exclude_others(connection)
        upgrade(connection, _MIGRATIONS)

    def _transact(self, work: Callable[[sa.Connection], T], write: bool) -> T:
        with self._errors(), self.engine.sql.begin() as connection:
            self.engine.begin(connection, write=write)
            return work(connection)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        with storage_errors(self._path):
            try:
                yield
            except SQLAlchemyError as error:
                cause = error.orig if isinstance(error, DBAPIError) else error
                if isinstance(cause, sqlite3.Error):
                    raise cause from None
                # PostgreSQL's own words may name its address, a user or a row.
                raise Unavailable(
                    f"The pool's database cannot be used ({type(cause).__name__}).",
                    hint="Check community.database_url, and that the server has pgvector 0.8 or later.",
                ) from None


def fact(connection: sa.Connection, name: str) -> str | None:
    value: str | None = connection.scalar(sa.select(facts.c.value).where(facts.c.name == name))
    return value


def set_fact(connection: sa.Connection, name: str, value: str) -> None:
    if not connection.execute(facts.update().where(facts.c.name == name).values(value=value)).rowcount:
        connection.execute(facts.insert().values(name=name, value=value))
