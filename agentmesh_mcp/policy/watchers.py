"""Wakes this process's waits on things of one tenant's, such as state entries, whichever process changes them."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.policy.waits import Wait
from agentmesh_mcp.tasks import cancel, stop

_LINGER_S = 2
_BETWEEN_ATTEMPTS_S = 0.5


class Watchers:
    """Listens only while somebody watches, and a little longer in case they come back."""

    def __init__(self, listen: Callable[[Callable[[str | None], None]], Awaitable[None]]) -> None:
        """`listen` passes on each place that changes, or None if any may have."""
        self._listen_once = listen
        self._waits: dict[str, set[Wait]] = {}
        self._listener: asyncio.Task[None] | None = None
        self._lingering: asyncio.TimerHandle | None = None

    @contextmanager
    def watching(self, place: str, wait: Wait) -> Iterator[None]:
        if self._lingering:
            self._lingering.cancel()
        self._listener = self._listener or asyncio.create_task(self._listen())
        self._waits.setdefault(place, set()).add(wait)
        try:
            yield
        finally:
            self._waits[place].remove(wait)
            if not self._waits[place]:
                del self._waits[place]
            if not self._waits:
                self._lingering = asyncio.get_running_loop().call_later(_LINGER_S, self._stop)

    def wake(self, place: str | None) -> None:
        for waits in self._waits.values() if place is None else (self._waits.get(place, ()),):
            for wait in waits:
                wait.wake()

    async def aclose(self) -> None:
        listener, self._listener = self._listener, None
        await stop(listener)

    def _stop(self) -> None:
        cancel(self._listener)
        self._listener = None

    async def _listen(self) -> None:
        while True:
            try:
                await self._listen_once(self.wake)
            except Unavailable:
                self.wake(None)
                await asyncio.sleep(_BETWEEN_ATTEMPTS_S)
