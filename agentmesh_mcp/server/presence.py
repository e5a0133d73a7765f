"""What the subscriptions of a Streamable HTTP session need to know about its other requests."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from agentmesh_mcp.policy.identity import Credentials
from agentmesh_mcp.settings.sections import Role


@dataclass(frozen=True)
class Admission:
    credentials: Credentials
    role: Role | None


class Presence:
    def __init__(self, latest: Admission) -> None:
        self.latest = latest
        self.listening = asyncio.Event()
        """Set while the session's stream is open. A notification sent at any other time is lost."""
        self._streams = 0
        self._renewed = asyncio.Event()

    @contextmanager
    def stream(self) -> Iterator[None]:
        # Counted, since the next stream can open before the last has finished closing.
        self._streams += 1
        self.listening.set()
        try:
            yield
        finally:
            self._streams -= 1
            if not self._streams:
                self.listening.clear()

    def admitted(self, admission: Admission) -> None:
        self.latest = admission
        self._renewed.set()

    async def request_after(self, admission: Admission) -> None:
        while self.latest is admission:
            self._renewed.clear()
            await self._renewed.wait()
