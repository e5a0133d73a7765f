"""Wakes the members that wait at this process for letters."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.policy.waits import Wait
from agentmesh_mcp.tasks import cancel

_BETWEEN_LOOKS_S = 0.04

Look = Callable[[set[str]], Awaitable[Iterable[str]]]


class Bell:
    """A letter that another process took in is found by one look for all who wait."""

    def __init__(self) -> None:
        self._waits: dict[Wait, str] = {}
        self._looking: asyncio.Task[None] | None = None
        self._silenced = False

    @contextmanager
    def waiting(self, contributor: str, seconds: float, look: Look) -> Iterator[Wait]:
        """`look` gives those of some contributors that have letters."""
        wait = Wait()
        wait.limit(0 if self._silenced else seconds)
        self._waits[wait] = contributor
        self._looking = self._looking or asyncio.create_task(self._keep_looking(look))
        try:
            yield wait
        finally:
            wait.end()
            del self._waits[wait]
            if not self._waits and self._looking:
                cancel(self._looking)
                self._looking = None

    def ring(self, contributors: Iterable[str]) -> None:
        called = set(contributors)
        for wait, contributor in self._waits.items():
            if contributor in called:
                wait.wake()

    def silence(self) -> None:
        """End every wait, now and from now on."""
        self._silenced = True
        for wait in self._waits:
            wait.end()

    async def _keep_looking(self, look: Look) -> None:
        while True:
            await asyncio.sleep(_BETWEEN_LOOKS_S)
            with suppress(Unavailable):  # each member hears of it when its own wait ends
                self.ring(await look(set(self._waits.values())))
