"""One connection to Redis that never holds a call up twice.

Commands that arrive together go out as one pipeline, so there is no pool to queue for, and a timeout
measures Redis alone. After one failure every command fails at once, until a probe gets through.
"""

import asyncio
import hashlib
from collections.abc import Awaitable, Sequence
from contextlib import suppress
from typing import Any

import structlog
from redis.asyncio import ConnectionPool
from redis.exceptions import RedisError
from redis.exceptions import TimeoutError as RedisTimeout

Command = Sequence[str | int | float]

_BETWEEN_PROBES_S = 1
_MAX_BATCH = 200
_TICKS = 20
_FAILURES = (RedisError, OSError, ValueError, TypeError)

log = structlog.get_logger()


class Script:
    def __init__(self, source: str) -> None:
        self.source = source
        self._sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    def __call__(self, keys: Sequence[str], *arguments: str | int | float) -> Command:
        return ("EVALSHA", self._sha, len(keys), *keys, *arguments)


class RedisLink:
    def __init__(self, url: str, timeout_s: float, scripts: Sequence[Script], probe: Command) -> None:
        """`probe` must write, or a read-only replica or a full Redis would pass for a healthy one."""
        self.problem: str | None = None
        self._url = url
        self._timeout_s = timeout_s
        self._greeting: list[Command] = [("SCRIPT", "LOAD", script.source) for script in scripts]
        self._probe = probe
        self._connection: Any = None
        self._queue: list[tuple[Command, asyncio.Future[Any]]] = []
        self._worker: asyncio.Task[None] | None = None

    def send(self, command: Command) -> asyncio.Future[Any]:
        """The reply, or None if Redis cannot be used. The command is sent whether or not anyone waits."""
        reply = asyncio.get_running_loop().create_future()
        if self.problem:
            reply.set_result(None)
            return reply
        self._queue.append((command, reply))
        self._worker = self._worker or asyncio.create_task(self._work())
        return reply

    async def aclose(self) -> None:
        if worker := self._worker:
            worker.cancel()
            await asyncio.gather(worker, return_exceptions=True)
        await self._disconnect()

    async def _work(self) -> None:
        try:
            while self._queue:
                batch = self._queue[:_MAX_BATCH]
                try:
                    replies = await self._exchange([command for command, _ in batch])
                except _FAILURES as error:
                    self.problem = _describe(error)
                    log.warning("redis_unavailable", cause=self.problem)
                    self._answer([None] * len(self._queue))
                    await self._recover()
                else:
                    self._answer(replies)
        finally:
            self._answer([None] * len(self._queue))
            self._worker = None

    def _answer(self, replies: Sequence[object]) -> None:
        for (_, future), reply in zip(self._queue, replies, strict=False):
            if not future.done():
                future.set_result(reply)
        del self._queue[: len(replies)]

    async def _recover(self) -> None:
        while self.problem:
            await asyncio.sleep(_BETWEEN_PROBES_S)
            try:
                await self._exchange([self._probe])
            except _FAILURES as error:
                self.problem = _describe(error)
            else:
                self.problem = None
                log.info("redis_recovered")

    async def _exchange(self, commands: list[Command]) -> list[Any]:
        try:
            if self._connection:
                try:
                    return await self._round_trip(commands)
                except (RedisTimeout, TimeoutError):
                    raise
                except _FAILURES:
                    # An idle connection was closed, or the scripts were flushed. Neither is an outage.
                    await self._disconnect()
            # RESP2, which every Redis speaks, and which needs no handshake.
            pool: Any = ConnectionPool.from_url(self._url, protocol=2, socket_timeout=None)
            self._connection = pool.make_connection()
            return (await self._round_trip([*self._greeting, *commands]))[len(self._greeting) :]
        except BaseException:
            await self._disconnect()
            raise

    async def _round_trip(self, commands: list[Command]) -> list[Any]:
        connection = self._connection

        async def talk() -> list[Any]:
            await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
            return [await connection.read_response() for _ in commands]

        return await _within(self._timeout_s, talk())

    async def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with suppress(*_FAILURES):
                await connection.disconnect(nowait=True)


async def _within(seconds: float, work: Awaitable[list[Any]]) -> list[Any]:
    """Time out after `seconds` of the loop being free to listen: a busy process must not blame Redis."""
    loop = asyncio.get_running_loop()
    timer: asyncio.TimerHandle
    async with asyncio.timeout(None) as limit:

        def tick(ticks_left: int) -> None:
            nonlocal timer
            if ticks_left:
                timer = loop.call_later(seconds / _TICKS, tick, ticks_left - 1)
            else:
                limit.reschedule(0)

        timer = loop.call_later(seconds / _TICKS, tick, _TICKS - 1)
        try:
            return await work
        finally:
            timer.cancel()


def _describe(error: Exception) -> str:
    """Without the error's text, which may hold the address or the password."""
    if isinstance(error, RedisTimeout | TimeoutError):
        return "Redis does not answer in time"
    return f"Redis cannot be used ({type(error).__name__})"
