"""One SQLite file, used from the event loop at one thread hop per unit of work."""

import asyncio
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import aiosqlite

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.storage.migrations import Schema, migrate
from agentmesh_mcp.storage.sqlite import (
    Connection,
    Synchronous,
    begin_write,
    connect,
    sqlite3,
    storage_errors,
    try_begin_write,
)

T = TypeVar("T")
Work = Callable[[Connection], T]
Steps = Generator[None, None, T]

_MAX_READERS = 4
_BEAT_S = 0.018
_SMALL_WRITES_PER_CHECKPOINT = 100
_PAUSE_BETWEEN_STEPS_S = 0.004


class _Worker(aiosqlite.Connection):
    async def run(self, work: Work[T]) -> T:
        return cast(T, await self._execute(work, self._conn))  # type: ignore[no-untyped-call]


@dataclass
class _Write:
    work: Work[Any]
    done: asyncio.Future[Any]
    result: Any = None
    error: Exception | None = None


class Database:
    """Opens and migrates the file on first use. Reads run side by side; concurrent writes share a commit."""

    def __init__(
        self,
        path: Path,
        schemas: Sequence[Schema],
        *,
        patience_s: float,
        synchronous: Synchronous = "FULL",
        vectors: bool = False,
    ) -> None:
        self._path = path
        self._schemas = schemas
        self._patience_s = patience_s
        self._synchronous = synchronous
        self._vectors = vectors
        self._workers: list[_Worker] = []
        self._idle_readers: list[_Worker] = []
        self._reader_slots = asyncio.Semaphore(_MAX_READERS)
        self._writer: _Worker | None = None
        self._direct: Connection | None = None
        self._opening_direct = asyncio.Lock()
        self._closed = False
        self._small_writes = 0
        self._queue: list[_Write] = []
        self._flusher: asyncio.Task[None] | None = None

    async def read(self, work: Work[T]) -> T:
        """Run `work` on one consistent snapshot."""

        def in_snapshot(connection: Connection) -> T:
            connection.execute("BEGIN")
            try:
                return work(connection)
            finally:
                connection.rollback()

        async with self._reader_slots:
            with storage_errors(self._path):
                reader = self._idle_readers.pop() if self._idle_readers else await self._open()
                try:
                    return await reader.run(in_snapshot)
                finally:
                    self._idle_readers.append(reader)

    async def peek(self, statement: str, values: Sequence[object] | Mapping[str, object] = ()) -> list[Any]:
        """Run one indexed look-up on the event loop itself, where it costs far less than a thread hop.

        In WAL mode a reader never waits for a writer.
        """
        with storage_errors(self._path):
            return (self._direct or await self._open_direct()).execute(statement, values).fetchall()

    async def next_commit(self, after: int | None) -> int:
        """Return once any process has committed since the call that returned `after`; at once for None."""
        loop = asyncio.get_running_loop()
        found: asyncio.Future[int] = loop.create_future()

        # A plain callback, on a beat that all files share: an idle process pays for little but the waking.
        def look() -> None:
            if found.done():
                return
            try:
                ((version,),) = connection.execute("PRAGMA data_version").fetchall()
            except sqlite3.Error as error:
                found.set_exception(error)
                return
            if version != after:
                found.set_result(version)
            else:
                loop.call_later(1.5 * _BEAT_S - (loop.time() + _BEAT_S / 2) % _BEAT_S, look)

        with storage_errors(self._path):
            connection = self._direct or await self._open_direct()
            look()
            return await found

    async def write_small(self, work: Work[T]) -> T:
        """As `write`, for a row or two. When nothing would have to be waited for, it runs on the event loop itself.

        That takes `synchronous=NORMAL`, where a commit does not touch the disk, and a free lock. Otherwise, and
        now and then so that the log is checkpointed, it joins the shared commit on the writer's thread.
        """
        self._small_writes += 1
        if (
            self._synchronous == "NORMAL"
            and self._flusher is None
            and self._small_writes % _SMALL_WRITES_PER_CHECKPOINT
        ):
            with storage_errors(self._path):
                connection = self._direct or await self._open_direct()
                if try_begin_write(connection):
                    with connection:
                        return work(connection)
        return await self.write(work)

    async def write(self, work: Work[T]) -> T:
        """Run `work` atomically and return once it is committed. If it raises, it changes nothing."""
        write = _Write(work, asyncio.get_running_loop().create_future())
        self._queue.append(write)
        if self._flusher is None:
            self._flusher = asyncio.create_task(self._flush())
        await write.done
        if write.error:
            with storage_errors(self._path):
                raise write.error
        return cast(T, write.result)

    async def write_in_steps(self, work: Callable[[Connection], Steps[T]]) -> T:
        """Run a long job that yields wherever it may commit and let other writers in."""
        steps: Steps[T] | None = None

        def advance(connection: Connection) -> StopIteration | None:
            nonlocal steps
            steps = steps or work(connection)
            try:
                next(steps)
            except StopIteration as end:
                return end
            return None

        while True:
            end = await self.write(advance)
            await asyncio.sleep(_PAUSE_BETWEEN_STEPS_S)
            if end:
                return cast(T, end.value)

    async def aclose(self) -> None:
        if self._flusher:
            await self._flusher
        self._closed = True
        while self._workers:
            await self._workers.pop().close()
        self._idle_readers.clear()
        self._writer = None
        if self._direct:
            self._direct.close()
            self._direct = None

    def _connect(self) -> Connection:
        if self._closed:
            # A call may outlast its tenant. Opening again would bring the folder back, on a thread that nobody ends.
            raise Unavailable(f"The database {self._path.name} has been closed.")
        connection = connect(
            self._path, synchronous=self._synchronous, patience_s=self._patience_s, vectors=self._vectors
        )
        try:
            migrate(connection, self._schemas, self._patience_s)
        except BaseException:
            connection.close()
            raise
        return connection

    async def _open_direct(self) -> Connection:
        async with self._opening_direct:
            if self._direct is None:
                connection = await asyncio.to_thread(self._connect)
                if self._synchronous == "NORMAL":
                    connection.execute("PRAGMA wal_autocheckpoint = 0")
                    connection.execute("PRAGMA busy_timeout = 0")
                self._direct = connection
            return self._direct

    async def _open(self) -> _Worker:
        # Opened first, because aiosqlite does not wait for its thread to end when opening fails.
        opened = await asyncio.to_thread(self._connect)
        worker = _Worker(lambda: opened, iter_chunk_size=64)
        await worker
        self._workers.append(worker)
        return worker

    async def _flush(self) -> None:
        try:
            while self._queue:
                batch, self._queue = self._queue, []
                await self._commit(batch)
        finally:
            self._flusher = None

    async def _commit(self, batch: list[_Write]) -> None:
        try:
            self._writer = self._writer or await self._open()
            await self._writer.run(lambda connection: self._transact(connection, batch))
        except Exception as error:  # noqa: BLE001 - raised again in each writer's own task
            for write in batch:
                write.error = error
        for write in batch:
            if not write.done.cancelled():
                write.done.set_result(None)

    def _transact(self, connection: Connection, batch: list[_Write]) -> None:
        begin_write(connection, self._patience_s)
        with connection:
            for write in batch:
                if write.done.cancelled():
                    continue
                connection.execute("SAVEPOINT unit")
                try:
                    write.result = write.work(connection)
                except Exception as error:
                    if not connection.in_transaction:
                        # A full disk makes SQLite roll back the whole batch.
                        raise
                    connection.execute("ROLLBACK TO unit")
                    write.error = error
                connection.execute("RELEASE unit")
