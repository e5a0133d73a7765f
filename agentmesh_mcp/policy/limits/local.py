"""Limits counted in this process."""

from collections import Counter, defaultdict, deque

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.policy.limits.demand import WINDOW_S, Bucket, Demand, Limit, Misses, Slots, Window


class LocalCounts:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._windows: defaultdict[str, deque[float]] = defaultdict(deque)
        self._running: Counter[str] = Counter()
        self._full_at: dict[str, float] = {}
        self._missed: defaultdict[str, dict[str, float]] = defaultdict(dict)
        self._swept_at = clock.monotonic()

    def left(self, window: Window) -> int:
        return max(0, window.limit - len(self._window(window.name, self._clock.monotonic())))

    def check(self, demand: Demand) -> int:
        """The calls that would be left in the caller's window after this one. Raises RateLimited."""
        now = self._clock.monotonic()
        left = self.left(demand[0])
        for limit in demand:
            if (wait_s := self._wait(limit, now)) > 0:
                raise limit.refusal(wait_s, left)
        return left - 1

    def take(self, demand: Demand) -> None:
        now = self._clock.monotonic()
        self._sweep(now)
        for limit in demand:
            match limit:
                case Window():
                    self._window(limit.name, now).append(now)
                case Slots():
                    self._running[limit.name] += 1
                case Bucket():
                    self._full_at[limit.name] = max(self._full_at.get(limit.name, now), now) + 1 / limit.per_second

    def release(self, demand: Demand) -> None:
        for limit in demand:
            if isinstance(limit, Slots):
                self._running[limit.name] -= 1
                if not self._running[limit.name]:
                    del self._running[limit.name]

    def miss(self, misses: Misses, sought: str) -> None:
        self.forget_miss(misses, sought)
        self._missed[misses.name][sought] = self._clock.monotonic()

    def forget_miss(self, misses: Misses, sought: str) -> None:
        self._missed[misses.name].pop(sought, None)

    def _wait(self, limit: Limit, now: float) -> float:
        match limit:
            case Window():
                started = self._window(limit.name, now)
                return started[-limit.limit] + WINDOW_S - now if len(started) >= limit.limit else 0
            case Misses():
                missed = self._recent_misses(limit.name, now)
                return list(missed.values())[-limit.limit] + WINDOW_S - now if len(missed) >= limit.limit else 0
            case Slots():
                return 1 if self._running[limit.name] >= limit.limit else 0
            case Bucket():
                # A token bucket, kept as the time at which it will be full again. A microsecond covers rounding.
                return self._full_at.get(limit.name, now) - now - (limit.limit - 1) / limit.per_second - 1e-6

    def _window(self, name: str, now: float) -> deque[float]:
        started = self._windows[name]
        while started and started[0] <= now - WINDOW_S:
            started.popleft()
        return started

    def _recent_misses(self, name: str, now: float) -> dict[str, float]:
        missed = self._missed[name]
        while missed and missed[oldest := next(iter(missed))] <= now - WINDOW_S:
            del missed[oldest]
        return missed

    def _sweep(self, now: float) -> None:
        """Drop callers who have gone quiet, or every client address ever seen would stay in memory."""
        if now - self._swept_at < WINDOW_S:
            return
        self._swept_at = now
        for name in [name for name in self._windows if not self._window(name, now)]:
            del self._windows[name]
        for name in [name for name in self._missed if not self._recent_misses(name, now)]:
            del self._missed[name]
        self._full_at = {name: moment for name, moment in self._full_at.items() if moment > now}
