"""Per-minute and concurrency limits, kept in this process."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.errors import RateLimited
from agentmesh_mcp.settings.sections import RateLimit

_WINDOW_S = 60


@dataclass
class _Use:
    started: deque[float] = field(default_factory=deque)
    running: int = 0

    def forget_before(self, moment: float) -> None:
        while self.started and self.started[0] <= moment:
            self.started.popleft()


class Limiter:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._uses: dict[str, _Use] = {}
        self._swept_at = clock.monotonic()

    @contextmanager
    def admit(self, caller_id: str, limit: RateLimit) -> Iterator[int]:
        """Hold one of the caller's slots, and give the calls left in its window. A refusal uses nothing."""
        now = self._clock.monotonic()
        self._sweep(now)
        use = self._uses.setdefault(caller_id, _Use())
        use.forget_before(now - _WINDOW_S)
        left = limit.requests_per_minute - len(use.started)
        if left <= 0:
            raise RateLimited(
                f"The limit of {limit.requests_per_minute} requests a minute is used up.",
                retry_after_s=max(1, math.ceil(use.started[0] + _WINDOW_S - now)),
                requests_left=0,
            )
        if use.running >= limit.max_concurrent:
            raise RateLimited(
                f"The limit of {limit.max_concurrent} concurrent requests is reached.",
                retry_after_s=1,
                requests_left=left,
            )
        use.started.append(now)
        use.running += 1
        try:
            yield left - 1
        finally:
            use.running -= 1

    def _sweep(self, now: float) -> None:
        """Drop callers who have gone quiet, or every client address ever seen would stay in memory."""
        if now - self._swept_at < _WINDOW_S:
            return
        self._swept_at = now
        for use in self._uses.values():
            use.forget_before(now - _WINDOW_S)
        self._uses = {name: use for name, use in self._uses.items() if use.started or use.running}
