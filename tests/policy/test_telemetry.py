import asyncio
import json

import pytest
from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest
from prometheus_client.parser import text_string_to_metric_families

from agentmesh_mcp.logs import configure_logs
from agentmesh_mcp.policy.identity import fingerprint
from agentmesh_mcp.policy.telemetry import metrics
from agentmesh_mcp.settings.sections import Telemetry
from tests.harness import BY_NAME
from tests.services import Collector

pytestmark = pytest.mark.anyio

QUERY = "/agents/v1/query"


async def scrape(web):
    families = text_string_to_metric_families((await web.http.get("/metrics")).text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


async def test_every_outcome_is_counted_under_its_names(open_site):
    settings = {
        "quotas": {"rate_limits": {"READER": {"requests_per_minute": 2}}},
        "rbac": {"roles": {"POWER": {"max_tokens_per_day": 1}}},
    }
    web = await open_site(http=True, **settings)
    reader, power = await web.key("READER"), await web.key()
    for key, generate in (
        (reader, True),
        (reader, False),
        (reader, False),
        (reader, False),
        (power, True),
        (None, False),
    ):
        await web.rest(BY_NAME["agent_query"], key, query="x", allow_gen=generate)
    expected = {
        ("gateway_requests_total", QUERY, "READER", "200"): 2,
        ("gateway_requests_total", QUERY, "none", "401"): 1,
        ("requests_total", QUERY, "429"): 2,
        ("gateway_request_latency_seconds_count", QUERY): 6,
        ("latency_ms_count",): 8,
        ("gateway_quota_denials_total", "rate_limit"): 1,
        ("gateway_quota_denials_total", "token_limit"): 1,
        ("gateway_permission_denials_total", "generation_not_allowed"): 1,
        ("auth_failures_total",): 1,
        ("rate_limited_total",): 1,
        ("quota_exceeded_total",): 1,
        ("usage_flush_failures_total",): 0,
    }
    found = await scrape(web)
    assert {name: found[name] for name in expected} == expected
    assert ("gateway_request_latency_seconds_bucket", QUERY, "0.2") in found


async def test_calls_in_progress_are_gauged_for_a_bounded_number_of_keys(web, held, monkeypatch):
    monkeypatch.setattr(metrics, "MAX_KEY_LABELS", 1)
    keys, calls = [await web.key() for _ in range(3)], []
    for key in keys:
        calls.append(asyncio.create_task(web.rest(BY_NAME["sv_read"], key, address="0" * 64)))
        await held.reached(len(calls))

    async def gauges():
        return {
            name[1]: value
            for name, value in (await scrape(web)).items()
            if name[0] == "gateway_concurrent_requests" and value
        }

    assert await gauges() == {fingerprint(keys[0]): 1, "other": 2}
    held.release.set()
    await asyncio.gather(*calls)
    assert await gauges() == {}


async def test_nothing_that_a_caller_chooses_becomes_a_label(web):
    async with web.client("http") as client:
        await client.call_tool("chosen", {})
        await client.call_tool("agent_query", {"query": "x", "namespace": "chosen"})
    for path in ("/chosen", "/v/chosen"):
        await web.http.get(path, headers={"X-Engram-Tenant": "chosen"})
    assert "chosen" not in str(await scrape(web))


@pytest.mark.parametrize("exposure", [{"api": {"host": "0.0.0.0"}}, {"security": {"trusted_proxies": ["127.0.0.1"]}}])
async def test_beyond_loopback_metrics_need_their_own_token(open_site, exposure):
    assert (await (await open_site(http=True, **exposure)).http.get("/metrics")).status_code == 401
    web = await open_site(http=True, telemetry={"metrics_token": "t" * 16}, **exposure)
    for token, code in (("t" * 16, 200), ("t" * 17, 401), (await web.key("ADMIN"), 401)):
        assert (await web.http.get("/metrics", headers={"Authorization": f"Bearer {token}"})).status_code == code


async def test_a_refusal_is_logged_as_an_event_and_a_request(web, capsys):
    key = await web.key("READER")
    configure_logs(Telemetry())
    await web.rest(BY_NAME["agent_query"], key, query="x", allow_gen=True, trace_id="t-1")
    event, line = map(json.loads, capsys.readouterr().err.splitlines()[-2:])
    assert (event["event"], event["event_type"], event["api_key_hash"]) == (
        "security_event",
        "permission_denied",
        fingerprint(key),
    )
    assert line.pop("request_id") == web.audit()[-1]["request_id"]
    assert all(line.pop(name) for name in ("timestamp", "latency_ms", "tenant_id"))
    assert line == {
        "event": "gateway_request",
        "level": "INFO",
        "trace_id": "t-1",
        "tenant_slug": "default",
        "user_id": None,
        "role": "READER",
        "endpoint": QUERY,
        "route": QUERY,
        "method": "POST",
        "status_code": 403,
        "error_code": "forbidden",
        "quota_remaining": None,
    }


async def test_a_span_continues_the_callers_trace_from_a_header_or_from_mcp_meta(open_site):
    with Collector() as collector:
        web = await open_site(http=True, telemetry={"otlp_endpoint": collector.url})
        await web.http.put("/v", json={"key": "k", "val": 1}, headers={"traceparent": f"00-{'a' * 32}-{'1' * 16}-01"})
        await web.http.get(f"/v/{'0' * 64}", headers={"traceparent": "rubbish"})
        for door, digit in (("http", "b"), ("stdio", "c")):
            async with web.client(door) as client:
                await client.call_tool("sv_read", {"key": "k"}, meta={"traceparent": f"00-{digit * 32}-{'2' * 16}-01"})
        for observer in web.mesh.observers:
            await asyncio.to_thread(observer.close)
    batches = [each for body in collector.bodies for each in ExportTraceServiceRequest.FromString(body).resource_spans]
    spans = [span for batch in batches for scope in batch.scope_spans for span in scope.spans]
    assert {(span.name, span.trace_id.hex(), span.parent_span_id.hex()) for span in spans if span.parent_span_id} == {
        ("PUT /v", "a" * 32, "1" * 16),
        ("tools/call sv_read", "b" * 32, "2" * 16),
        ("tools/call sv_read", "c" * 32, "2" * 16),
    }
    (missed,) = [span for span in spans if span.name == "GET /v/{address}"]
    assert {each.key: each.value.string_value for each in missed.attributes}["error.type"] == "not_found"
