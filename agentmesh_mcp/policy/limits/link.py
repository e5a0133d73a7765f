"""One connection to Redis that never holds calls up twice.

Commands are written as they come and replies matched in order, so there is no pool to queue for and a
timeout measures Redis alone. After one failure every command fails at once, until a probe gets through.
"""

import asyncio
import hashlib
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import hiredis
import structlog
from redis.asyncio import ConnectionPool
from redis.exceptions import NoScriptError, RedisError, ResponseError

from agentmesh_mcp.tasks import cancel, stop

Command = tuple[str | int, ...]

_BETWEEN_PROBES_S = 1
_TICKS = 10
_FAILURES = (RedisError, OSError, ValueError, TypeError)

log = structlog.get_logger()


class Script:
    def __init__(self, source: str) -> None:
        self.source = source
        self._sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()

    def __call__(self, keys: Sequence[str], *arguments: str | int) -> Command:
        return ("EVALSHA", self._sha, len(keys), *keys, *arguments)


class _Line:
    """A connection, from its opening to its first failure. A reply's future gets the failure as its result."""

    def __init__(self, url: str, timeout_s: float, scripts: Sequence[Script], *, patient: bool = False) -> None:
        """One that is `patient` allows for the several round trips of connecting."""
        self._patient = patient
        self.failure: Exception | None = None
        self.has_answered = False
        self._timeout_s = timeout_s
        self._connection: Any = None
        self._unsent: list[Command] | None = []
        self._waiting: deque[asyncio.Future[Any]] = deque()
        self._silent_ticks = 0
        self._ticker: asyncio.TimerHandle | None = None
        self.reader = asyncio.create_task(self._read(url, scripts))

    async def send(self, command: Command) -> asyncio.Future[Any]:
        loop = asyncio.get_running_loop()
        self._waiting.append(reply := loop.create_future())
        self._ticker = self._ticker or loop.call_later(self._timeout_s / _TICKS, self._tick)
        if self._unsent is not None:
            self._unsent.append(command)
        elif not self._connection.is_connected:
            self.fail(ConnectionError())
        else:
            try:
                await self._write([command])
            except _FAILURES as error:
                self.fail(error)
        return reply

    def fail(self, error: Exception) -> None:
        self.failure = self.failure or error
        cancel(self.reader)
        while self._waiting:
            self._resolve(self.failure)

    async def _read(self, url: str, scripts: Sequence[Script]) -> None:
        try:
            # RESP2, which every Redis speaks. The timeout is ours, since an idle line is read without end.
            pool: Any = ConnectionPool.from_url(url, protocol=2)
            self._connection = pool.make_connection()
            self._connection.socket_timeout = None
            await self._connection.connect()
            await self._write([("SCRIPT", "LOAD", script.source) for script in scripts])
            for _ in scripts:
                await self._connection.read_response()
            unsent, self._unsent = self._unsent or [], None
            await self._write(unsent)
            while True:
                self._resolve(await self._connection.read_response())
                self.has_answered = True
        except _FAILURES as error:
            self.failure = self.failure or error
        finally:
            self.failure = self.failure or ConnectionError()
            while self._waiting:
                self._resolve(self.failure)
            if self._connection:
                with suppress(*_FAILURES):
                    await self._connection.disconnect(nowait=True)

    async def _write(self, commands: Sequence[Command]) -> None:
        # The asyncio client packs in Python, which takes longer than Redis does to answer.
        packed = b"".join(map(hiredis.pack_command, commands))  # type: ignore[arg-type]
        await self._connection.send_packed_command(packed, check_health=False)

    def _resolve(self, outcome: object) -> None:
        self._silent_ticks = 0
        if not (reply := self._waiting.popleft()).done():
            reply.set_result(outcome)

    def _tick(self) -> None:
        """Silence is counted in turns of the loop, not by the clock, so that a busy process does not blame Redis."""
        self._ticker = None
        if self._waiting:
            self._silent_ticks += 1
            if self._silent_ticks > _TICKS * (10 if self._patient and not self.has_answered else 1):
                self.fail(TimeoutError())
            else:
                self._ticker = asyncio.get_running_loop().call_later(self._timeout_s / _TICKS, self._tick)


class RedisLink:
    def __init__(self, url: str, timeout_s: float, scripts: Sequence[Script], probe: Command) -> None:
        """`probe` must write, or a read-only replica or a full Redis would pass for a healthy one."""
        self.problem: str | None = None
        self._open = partial(_Line, url, timeout_s, scripts)
        self._probe = probe
        self._owed: list[Command] = []
        self._line: _Line | None = None
        self._recovery: asyncio.Task[None] | None = None

    async def ask(self, command: Command) -> Any:
        """The reply, or None if Redis cannot be used."""
        if self.problem:
            return None
        line = self._current()
        reply = await (await line.send(command))
        refused = isinstance(reply, ResponseError) and not isinstance(reply, NoScriptError)
        if isinstance(reply, Exception) and line.has_answered and not (refused or isinstance(reply, TimeoutError)):
            # A connection that was closed, or scripts that were flushed, are no outage.
            reply = await (await self._current().send(command))
        if not isinstance(reply, Exception):
            return reply
        if not self.problem:
            self.problem = _describe(reply)
            log.warning("redis_unavailable", cause=self.problem)
            self._recovery = asyncio.create_task(self._recover())
        return None

    async def tell(self, command: Command) -> None:
        """Write a command without waiting for its reply."""
        if not self.problem:
            await self._current().send(command)

    def tell_on_recovery(self, command: Command) -> None:
        self._owed.append(command)

    async def aclose(self) -> None:
        await stop(self._recovery, self._line.reader if self._line else None)

    def _current(self) -> _Line:
        if self._line is None or self._line.failure:
            self._line = self._open(patient=bool(self.problem))
        return self._line

    async def _recover(self) -> None:
        while self.problem:
            await asyncio.sleep(_BETWEEN_PROBES_S)
            reply = await (await self._current().send(self._probe))
            while self._owed and not isinstance(reply, Exception):
                await self._current().send(self._owed.pop())
            self.problem = _describe(reply) if isinstance(reply, Exception) else None
        log.info("redis_recovered")


def _describe(error: Exception) -> str:
    """Without the error's text, which may hold the address or the password."""
    if isinstance(error, TimeoutError):
        return "Redis does not answer in time"
    return f"Redis cannot be used ({type(error).__name__})"
