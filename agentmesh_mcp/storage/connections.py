"""The connections that one process has to one file, from their opening to their closing."""

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar, cast

import aiosqlite

from agentmesh_mcp.storage.open_files import OpenFiles
from agentmesh_mcp.storage.sqlite import Connection, read_only, sqlite3

T = TypeVar("T")

_LONGEST_LOG_AT_REST = 512 * 1024


class Worker(aiosqlite.Connection):
    async def run(self, work: Callable[[Connection], T]) -> T:
        return cast(T, await self._execute(work, self._conn))  # type: ignore[no-untyped-call]


class Connections:
    """A context manager, inside which they stay open."""

    def __init__(self, path: Path, connect: Callable[[], Connection], files: OpenFiles) -> None:
        self.users = 0
        self.retired = False
        self.direct: Connection | None = None
        self.opening_direct = asyncio.Lock()
        self.writer: Worker | None = None
        self.idle_readers: list[Worker] = []
        self._path = str(path)
        self._connect = connect
        self._files = files
        self._opened: list[Connection] = []
        self._workers: list[Worker] = []
        self._inode: int | None = None

    def __enter__(self) -> "Connections":
        self.users += 1
        self._files.touch(self)
        return self

    def __exit__(self, *_: object) -> None:
        self.users -= 1
        if self.retired and not self.users:
            self._files.close(self)

    def usable(self) -> bool:
        """False once they are closed, or their file has been removed or another put in its place."""
        if not self.retired and self._inode is not None and self._inode != self._inode_now():
            self.retire()
        return not self.retired

    def retire(self) -> None:
        self.retired = True
        if not self.users:
            self._files.close(self)

    async def open(self) -> Connection:
        # Each has the file and its log open, and they share the log's index.
        descriptors = 2 if self._opened else 3
        try:
            await self._files.reserve(self, descriptors)
            connection = await asyncio.to_thread(self._connect)
        except BaseException:
            self._files.give_back(self, descriptors)
            raise
        self._opened.append(connection)
        self._inode = self._inode or self._inode_now()
        return connection

    async def open_worker(self) -> Worker:
        # Opened first, because aiosqlite does not wait for its thread to end when opening fails.
        opened = await self.open()
        worker = Worker(lambda: opened, iter_chunk_size=64)
        self._workers.append(worker)
        await worker
        return worker

    def rest(self) -> Awaitable[None]:
        self.retired = True
        return self._close(keep_log=True)

    async def aclose(self) -> None:
        self.retired = True
        self._files.forget(self)
        await self._close(keep_log=False)

    async def _close(self, *, keep_log: bool) -> None:
        workers, opened, self._workers, self._opened = self._workers, self._opened, [], []
        last = await asyncio.to_thread(self._keeper_of_log) if keep_log and opened else None
        for worker in workers:
            await worker.close()
        if opened:
            await asyncio.to_thread(_close_in_order, [*opened, *filter(None, [last])])

    def _keeper_of_log(self) -> Connection | None:
        """The last connection to close moves the log into the file, and the next to write begins a new one.

        That takes four syncs, far more than reading a short log again. A read-only connection leaves the log alone.
        """
        with suppress(OSError, sqlite3.Error):
            if self._inode == self._inode_now() and Path(f"{self._path}-wal").stat().st_size <= _LONGEST_LOG_AT_REST:
                return read_only(Path(self._path))
        return None

    def _inode_now(self) -> int | None:
        try:
            return os.stat(self._path).st_ino  # noqa: PTH116 - it runs on every use, and pathlib doubles its cost
        except OSError:
            return None


def _close_in_order(connections: list[Connection]) -> None:
    for connection in connections:
        connection.close()
