"""The one path of every call: authenticate, resolve the tenant, authorize, limit, handle, audit, answer."""

import asyncio
import re
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import AbstractContextManager, asynccontextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import anyio
import structlog

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.errors import InvalidRequest, MeshError, RateLimited, Unavailable
from agentmesh_mcp.policy.access import lowered, require_access, require_namespace
from agentmesh_mcp.policy.arguments import parse_arguments
from agentmesh_mcp.policy.audit.record import Envelope, Record
from agentmesh_mcp.policy.audit.trail import AuditTrail
from agentmesh_mcp.policy.identity import Authenticator, Caller, require_own_tenant
from agentmesh_mcp.policy.limits import Limiter
from agentmesh_mcp.policy.operation import Call, Operation, Services
from agentmesh_mcp.policy.shapes import IN_WORDS, TRACE_ID_PATTERN, ErrorBody, QuotaRemaining, Request, Result
from agentmesh_mcp.settings.sections import Settings

Arguments = Mapping[str, Any] | Callable[[], Awaitable[Mapping[str, Any]]]
"""A door that must read them first passes a function, so that nothing is read for a caller who is refused."""

log = structlog.get_logger()


class _Cancelled(MeshError):
    code, status = "cancelled", 499


@dataclass(frozen=True)
class Answer:
    status: int
    body: Result | ErrorBody
    trace_id: str
    quota: QuotaRemaining | None


class Pipeline:
    def __init__(
        self, settings: Settings, clock: Clock, authenticator: Authenticator, trail: AuditTrail, services: Services
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._authenticator = authenticator
        self._limiter = Limiter(clock)
        self._trail = trail
        self._services = services

    async def run(self, operation: Operation, envelope: Envelope, arguments: Arguments) -> Answer:
        """Take one call from its credentials to its answer. A failure is an answer too."""
        keyless = operation.access.keyless_route and envelope.door == "rest"
        async with self._recorded(envelope, operation.name) as record:
            caller = await self._identify(record, keyless=keyless)
            if not keyless:
                require_access(caller, operation.access, operation.name)
            request = await self._parse(record, operation, arguments)
            acting = self._authorize(record, caller, request)
            try:
                with self._limits(caller) as requests_left:
                    record.quota = self._quota(acting, requests_left)
                    call = Call(acting, self._settings, record.trace_id, record.quota, self._services)
                    await self._handle(record, operation, call, request)
            except RateLimited as refusal:
                record.quota = self._quota(acting, refusal.requests_left)
                raise
        return _answer(record)

    async def admit(self, envelope: Envelope) -> Caller | Answer:
        """Identify who opens a connection or lists tools. Only a refusal is audited."""
        record = self._record(envelope, None)
        try:
            return await self._identify(record, keyless=False)
        except MeshError as error:
            record.error = error
        await self._finish(record)
        return _answer(record)

    async def refuse(self, envelope: Envelope, error: MeshError) -> Answer:
        """Audit and answer a call that its door could not match to an operation."""
        async with self._recorded(envelope, None) as record:
            with suppress(MeshError):
                await self._identify(record, keyless=True)
            raise error
        return _answer(record)

    async def _identify(self, record: Record, *, keyless: bool) -> Caller:
        credentials = record.envelope.credentials
        record.caller = await self._authenticator.identify(credentials, keyless=keyless)
        require_own_tenant(record.caller, credentials)
        return record.caller

    async def _parse(self, record: Record, operation: Operation, arguments: Arguments) -> Request:
        if record.envelope.trace_id not in (None, record.trace_id):
            raise InvalidRequest.at("X-Trace-ID", f"should be {IN_WORDS[TRACE_ID_PATTERN]}")
        given = await arguments() if callable(arguments) else arguments
        # Taken before validation, so that a caller can also find its bad requests in the trail.
        record.trace_id = _valid_trace_id(given.get("trace_id", given.get("traceId"))) or record.trace_id
        return parse_arguments(operation.request, given, self._settings.security.max_json_depth)

    def _authorize(self, record: Record, caller: Caller, request: Request) -> Caller:
        record.request = request
        if role := request.acting_role():
            record.caller = caller = lowered(caller, role)
        if namespace := getattr(request, "namespace", None):
            require_namespace(caller, namespace)
        request.check(caller, self._settings)
        return caller

    def _limits(self, caller: Caller) -> AbstractContextManager[int]:
        quotas = self._settings.quotas
        if caller.role is None:
            return self._limiter.admit(
                caller.id if self._settings.security.rate_limit_by_ip else "keyless", quotas.keyless
            )
        limit = quotas.rate_limit(caller.role)
        if caller.operator:
            # A command such as ingest makes as many calls as its files need.
            return nullcontext(limit.requests_per_minute)
        return self._limiter.admit(f"{caller.tenant.id}:{caller.id}", limit)

    def _quota(self, caller: Caller, requests_left: int) -> QuotaRemaining:
        tokens = self._settings.rbac.budget(caller.role).max_tokens_per_day if caller.role else 0
        return QuotaRemaining(requests_per_minute=requests_left, tokens_per_day=tokens)

    async def _handle(self, record: Record, operation: Operation, call: Call, request: Request) -> None:
        started = time.perf_counter()
        try:
            record.result = await operation._handler(call, request)
        finally:
            record.handler_s = time.perf_counter() - started

    def _record(self, envelope: Envelope, operation: str | None) -> Record:
        trace_id = _valid_trace_id(envelope.trace_id) or secrets.token_hex(16)
        return Record(envelope, operation, trace_id, self._clock.now())

    @asynccontextmanager
    async def _recorded(self, envelope: Envelope, operation: str | None) -> AsyncIterator[Record]:
        """However the body ends, its outcome is in the record and the record is in the trail."""
        record = self._record(envelope, operation)
        try:
            yield record
        except MeshError as error:
            record.error = error
        except Exception:
            log.exception("operation_failed", trace_id=record.trace_id, operation=operation)
            record.error = MeshError(
                "The server failed unexpectedly.", hint="Its log has the place, under this trace_id."
            )
        except asyncio.CancelledError:
            record.error = _Cancelled("The caller went away.")
            raise
        finally:
            with anyio.CancelScope(shield=True):
                await self._finish(record)

    async def _finish(self, record: Record) -> None:
        caller, tenant = record.caller, None
        try:
            tenant = (
                caller.tenant if caller else await self._authenticator.answerable_tenant(record.envelope.credentials)
            )
            await self._trail.append(tenant, record)
        except MeshError as error:
            log.error("audit_failed", trace_id=record.trace_id, cause=error.reason)
            record.error = record.error or Unavailable(
                f"The call could not be audited. {error.reason}", hint="A write may have taken effect: read it back."
            )
        for event in record.security_events():
            log.warning("security_event", trace_id=record.trace_id, api_key_hash=caller and caller.key_hash, **event)
        log.info(
            "gateway_request",
            trace_id=record.trace_id,
            tenant_slug=tenant and tenant.slug,
            endpoint=record.envelope.endpoint,
            method=record.envelope.method,
            role=caller and caller.role,
            status_code=record.status,
            error_code=record.error and record.error.code,
            latency_ms=record.elapsed_ms,
            quota_remaining=record.quota
            and {"requests": record.quota.requests_per_minute, "tokens": record.quota.tokens_per_day},
        )


def _valid_trace_id(value: object) -> str | None:
    return value if isinstance(value, str) and re.fullmatch(TRACE_ID_PATTERN, value) else None


def _answer(record: Record) -> Answer:
    body = ErrorBody.of(record.error, record.trace_id, record.quota) if record.error else record.result
    assert body is not None
    return Answer(record.status, body, record.trace_id, record.quota)
