import asyncio
from contextlib import ExitStack

import pytest

from agentmesh_mcp.errors import RateLimited
from agentmesh_mcp.policy.limits import Limiter
from agentmesh_mcp.settings.sections import RateLimit
from agentmesh_mcp.state.store import StateStore
from tests.harness import BY_NAME, eventually

LIMIT = RateLimit(requests_per_minute=3, max_concurrent=2)


def use(limiter, caller="a"):
    with limiter.admit(caller, LIMIT) as left:
        return left


def test_the_window_slides_and_a_refusal_uses_nothing(clock):
    limiter = Limiter(clock)
    assert use(limiter) == 2
    clock.time += 40
    assert [use(limiter), use(limiter), use(limiter, "b")] == [1, 0, 2]
    with pytest.raises(RateLimited) as raised:
        use(limiter)
    assert raised.value.retry_after_s == 20
    clock.time += 20
    assert use(limiter) == 0


def test_a_running_call_keeps_its_slot_past_the_window_and_quiet_callers_are_forgotten(clock):
    limiter = Limiter(clock)
    use(limiter, "quiet")
    with ExitStack() as running:
        for _ in range(2):
            running.enter_context(limiter.admit("a", LIMIT))
        clock.time += 61
        with pytest.raises(RateLimited, match="2 concurrent"):
            use(limiter)
    assert use(limiter) == 2
    assert list(limiter._uses) == ["a"]


@pytest.mark.anyio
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


@pytest.mark.anyio
async def test_a_readers_sixth_concurrent_call_is_refused_and_cancelled_calls_free_their_slots(site, monkeypatch):
    waiting = []

    async def slow_read(*_):
        waiting.append(1)
        await asyncio.Event().wait()

    async def all_waiting():
        return len(waiting) == 5

    monkeypatch.setattr(StateStore, "read", slow_read)
    calls = [asyncio.create_task(site.call("sv_read", key="k", as_role="READER")) for _ in range(5)]
    await eventually(all_waiting)
    assert "5 concurrent" in (await site.call("concept_lookup", text="x", as_role="READER"))["reason"]
    for call in calls:
        call.cancel()
    await asyncio.gather(*calls, return_exceptions=True)
    await site.ok("concept_lookup", text="x", as_role="READER")
    assert [row["response"]["status_code"] for row in site.audit()] == [429, 499, 499, 499, 499, 499, 200]


@pytest.mark.anyio
async def test_keyless_callers_are_limited_by_address_whatever_they_claim(open_site):
    web = await open_site(http=True, quotas={"keyless": {"requests_per_minute": 2}})
    responses = [await web.http.get(f"/v/{'0' * 64}", headers={"X-Forwarded-For": f"192.0.2.{n}"}) for n in range(3)]
    assert [response.status_code for response in responses] == [404, 404, 429]
