"""Prometheus metrics. No label takes a value that a caller chooses."""

import os
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

from agentmesh_mcp.errors import Forbidden, QuotaExceeded, RateLimited, Unauthenticated
from agentmesh_mcp.policy.audit.record import Record
from agentmesh_mcp.policy.telemetry.observer import Observer

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
"""Workers keep their counts in files there. The library reads this variable when it is imported."""
MAX_KEY_LABELS = 100
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2.5, 5, 10, 30)


class Metrics(Observer):
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._keys: set[str] = set()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, registry=registry)

        self._calls = counter("gateway_requests", "Calls.", "endpoint", "role", "status")
        self._calls_by_route = counter("requests", "Calls.", "route", "status")
        self._quota_denials = counter("gateway_quota_denials", "Calls refused by a limit.", "reason")
        self._permission_denials = counter("gateway_permission_denials", "Calls refused for want of a right.", "reason")
        self._auth_failures = counter("auth_failures", "Calls with a missing or bad key or token.")
        self._rate_limited = counter("rate_limited", "Calls refused by a rate or concurrency limit.")
        self._quota_exceeded = counter("quota_exceeded", "Calls refused by a daily budget.")
        self._unrecorded = counter("usage_flush_failures", "Calls whose audit row, the record of use, was not written.")
        self._seconds = Histogram(
            "gateway_request_latency_seconds", "Time to answer.", ["endpoint"], buckets=_SECONDS, registry=registry
        )
        self._milliseconds = Histogram(
            "latency_ms", "Time to answer.", buckets=[each * 1000 for each in _SECONDS], registry=registry
        )
        self._running = Gauge(
            "gateway_concurrent_requests",
            "Calls in progress.",
            ["api_key_hash"],
            multiprocess_mode="livesum",
            registry=registry,
        )
        # Finding a series by its labels costs more than counting in it.
        self._series = cache(self._find_series)
        self._running_of = cache(self._running.labels)

    def admitted(self, record: Record) -> None:
        self._running_of(self._key_label(record)).inc()

    def finished(self, record: Record) -> None:
        endpoint, error, elapsed_ms = record.envelope.endpoint, record.error, record.elapsed_ms
        role = (record.caller and record.caller.role) or "none"
        calls, by_route, seconds = self._series(endpoint, role, record.status)
        calls.inc()
        by_route.inc()
        seconds.observe(elapsed_ms / 1000)
        self._milliseconds.observe(elapsed_ms)
        if record.admitted:
            self._running_of(self._key_label(record)).dec()
        if not record.audited:
            self._unrecorded.inc()
        if isinstance(error, RateLimited) and error.event:
            self._quota_denials.labels(error.event.cause).inc()
            (self._quota_exceeded if isinstance(error, QuotaExceeded) else self._rate_limited).inc()
        error = record.masked or error
        if isinstance(error, Forbidden) and error.event:
            self._permission_denials.labels(error.event.cause).inc()
        elif isinstance(error, Unauthenticated):
            self._auth_failures.inc()

    def render(self) -> bytes:
        """The counts of every worker together."""
        if SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return generate_latest(registry)

    def _find_series(self, endpoint: str, role: str, status: int) -> tuple[Counter, Counter, Histogram]:
        calls, by_route = self._calls.labels(endpoint, role, status), self._calls_by_route.labels(endpoint, status)
        return calls, by_route, self._seconds.labels(endpoint)

    def _key_label(self, record: Record) -> str:
        key_hash = record.caller.key_hash if record.caller else None
        if key_hash is None:
            return "none"
        if len(self._keys) < MAX_KEY_LABELS:
            self._keys.add(key_hash)
        return key_hash if key_hash in self._keys else "other"
