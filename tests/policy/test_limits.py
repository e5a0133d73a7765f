"""Limits as callers meet them."""

import asyncio

import pytest

from tests.harness import BY_NAME

pytestmark = pytest.mark.anyio

STATUS = "/agents/v1/status"


async def test_a_readers_51st_call_in_a_minute_is_refused_until_the_minute_has_passed(web):
    key, other = await web.key("READER"), await web.key("READER")
    query = BY_NAME["agent_query"]
    assert (await web.rest(query, key, query="")).status_code == 400
    left = [(await web.rest(query, key, query="x")).json()["quota_remaining"]["requests_per_minute"] for _ in range(50)]
    assert left == list(range(49, -1, -1))
    refused = await web.rest(query, key, query="x")
    assert (refused.status_code, refused.headers["Retry-After"], refused.headers["X-Quota-Remaining"]) == (
        429,
        "60",
        "0",
    )
    assert refused.json()["error"] == "rate_limited"
    assert refused.json()["quota_remaining"] == {"requests_per_minute": 0, "tokens_per_day": 0}
    assert web.audit()[-1]["security_events"][0]["event_type"] == "quota_exceeded"
    assert (await web.rest(query, other, query="x")).status_code == 200
    web.clock.time += 60
    assert (await web.rest(query, key, query="x")).status_code == 200


async def test_a_readers_sixth_concurrent_call_is_refused_and_cancelled_calls_free_their_slots(site, held):
    calls = [asyncio.create_task(site.call("sv_read", key="k", as_role="READER")) for _ in range(5)]
    await held.reached(5)
    assert "5 concurrent" in (await site.call("concept_lookup", text="x", as_role="READER"))["reason"]
    for call in calls:
        call.cancel()
    await asyncio.gather(*calls, return_exceptions=True)
    await site.ok("concept_lookup", text="x", as_role="READER")
    assert [row["response"]["status_code"] for row in site.audit()] == [429, 499, 499, 499, 499, 499, 200]


async def test_keyless_callers_are_limited_by_address_whatever_they_claim(open_site):
    web = await open_site(http=True, quotas={"keyless": {"requests_per_minute": 2}})
    responses = [await web.http.get(f"/v/{'0' * 64}", headers={"X-Forwarded-For": f"192.0.2.{n}"}) for n in range(3)]
    assert [response.status_code for response in responses] == [404, 404, 429]


async def test_keyless_calls_at_once_are_limited(open_site, held):
    web = await open_site(http=True, quotas={"keyless": {"max_concurrent": 2}})
    calls = [asyncio.create_task(web.http.get(f"/v/{'0' * 64}")) for _ in range(2)]
    await held.reached(2)
    more = await asyncio.gather(*(web.http.get(f"/v/{'0' * 64}") for _ in range(20)))
    held.release.set()
    assert [each.status_code for each in more + await asyncio.gather(*calls)] == [429] * 20 + [404] * 2


async def test_a_caller_over_its_limit_is_refused_before_its_body_is_read(open_site):
    web = await open_site(http=True, quotas={"keyless": {"requests_per_minute": 1}})
    await web.http.put("/v", json={"key": "k", "val": 1})
    assert (await web.http.put("/v", content="not JSON")).status_code == 429


async def test_forwarded_addresses_count_only_from_a_trusted_proxy(open_site):
    web = await open_site(http=True, quotas={"per_address": 1}, security={"trusted_proxies": ["127.0.0.0/8"]})
    key = await web.key()

    async def code(forwarded):
        return (await web.http.get(STATUS, headers={"X-API-Key": key, "X-Forwarded-For": forwarded})).status_code

    assert [await code(each) for each in ("192.0.2.1", "192.0.2.2", "198.51.100.9, 192.0.2.1")] == [200, 200, 429]
    assert (web.audit()[-1]["ip_address"], web.audit()[-1]["security_events"][0]["quota_type"]) == (
        "192.0.2.1",
        "address_limit",
    )
    assert [await code(each) for each in ("2001:db8::1", "2001:db8::2", "2001:db8:1::1")] == [200, 429, 200]


async def test_a_flood_of_wrong_keys_is_limited_and_locks_out_no_right_key(open_site):
    web = await open_site(http=True, quotas={"per_address": 2})
    codes = [(await web.http.get(STATUS, headers={"X-API-Key": "wrong"})).status_code for _ in range(3)]
    assert codes == [401, 401, 429]
    assert len((await web.ok("admin_audit.list", type="authentication_failed"))["rows"]) == 3
    assert (await web.http.get(STATUS, headers={"X-API-Key": await web.key()})).status_code == 200


async def test_a_tenants_bucket_is_shared_by_its_keys_and_by_no_other_tenant_route_or_stranger(open_site):
    web = await open_site(http=True, quotas={"per_tenant": {"requests_per_second": 1, "burst": 2}})
    await web.ok("create_tenant", slug="acme")
    delete, keys = BY_NAME["sv_delete"], [None, None, None, await web.key(), await web.key(), await web.key()]
    assert [(await web.rest(delete, key, key="k")).status_code for key in keys] == [200, 200, 429] * 2
    assert (await web.rest(BY_NAME["agent_status"], keys[-1])).status_code == 200
    assert (await web.rest(delete, await web.key(tenant="acme"), key="k")).status_code == 200
    web.clock.time += 1
    assert [(await web.rest(delete, keys[-1], key="k")).status_code for _ in range(2)] == [200, 429]


async def test_tokens_are_reserved_then_settled_and_run_out_until_the_next_day_in_every_process(open_site):
    settings = {"rbac": {"roles": {"POWER": {"max_tokens_per_day": 20}}}}
    one, two = await open_site(**settings), await open_site(**settings)
    await one.add({"a": "Refunds take five days."})
    asking = {"query": "refunds", "allow_gen": True, "budget": {"max_tokens_gen": 10}, "as_role": "POWER"}
    for site, left in ((one, 12), (two, 4)):
        answer = await site.ok("agent_query", **asking)
        assert answer["diagnostics"]["budget_used"]["tokens_gen"] == 8
        assert answer["quota_remaining"]["tokens_per_day"] == left
        assert site.audit()[-1]["quota"]["tokens_remaining"] == left
    refusal = await one.call("agent_query", **asking)
    assert (refusal["error"], refusal["status"], refusal["retry_after_s"]) == ("quota_exceeded", 429, 16 * 3600)
    assert refusal["quota_remaining"] == {"requests_per_minute": 199, "tokens_per_day": 4}
    one.clock.time += 16 * 3600
    assert (await one.ok("agent_query", **asking))["quota_remaining"]["tokens_per_day"] == 12


async def test_a_failed_or_rate_limited_call_gives_its_tokens_back(open_site):
    site = await open_site(quotas={"rate_limits": {"POWER": {"requests_per_minute": 1}}})
    for status in (404, 429):
        refusal = await site.call("agent_query", query="x", namespace="absent", allow_gen=True, as_role="POWER")
        assert (refusal["status"], site.sql("SELECT used FROM token_use")) == (status, [(0,)])
