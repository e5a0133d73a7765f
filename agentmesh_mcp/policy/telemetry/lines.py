"""A log line for each call and each security event."""

import structlog

from agentmesh_mcp.policy.audit.record import Record
from agentmesh_mcp.policy.telemetry.observer import Observer

log = structlog.get_logger()


class LogLines(Observer):
    def finished(self, record: Record) -> None:
        caller, tenant, quota = record.caller, record.tenant, record.quota
        for event in record.security_events():
            log.warning("security_event", request_id=record.request_id, trace_id=record.trace_id, **event)
        log.info(
            "gateway_request",
            request_id=record.request_id,
            trace_id=record.trace_id,
            tenant_id=tenant and tenant.id,
            tenant_slug=tenant and tenant.slug,
            user_id=caller and caller.user_id,
            role=caller and caller.role,
            endpoint=record.envelope.endpoint,
            route=record.envelope.endpoint,
            method=record.envelope.method,
            status_code=record.status,
            error_code=record.error and record.error.code,
            latency_ms=record.elapsed_ms,
            quota_remaining=quota and {"requests": quota.requests_per_minute, "tokens": quota.tokens_per_day},
        )
