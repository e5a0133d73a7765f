"""Discovery and delegation over REST, with the default settings."""

import pytest

from agentmesh_mcp.pool import ranking
from agentmesh_mcp.pool.relay import Terms
from tests.agents.team import Agent, caller

pytestmark = pytest.mark.anyio

TASK_TYPES = "translation summarization code-review data-extraction classification generation analysis transformation"
DECLARED = {
    "taskType": "translation",
    "inputSchema": {"type": "object"},
    "outputSchema": {"type": "string"},
    "qualityMetrics": {"accuracy": 0.9},
    "inputMimeTypes": ["text/plain"],
    "outputMimeTypes": ["text/html"],
    "costRange": {"min": 1, "max": 3},
    "latencyRangeMs": {"min": 100, "max": 300},
    "maxInputBytes": 1000,
}


async def test_an_agent_is_registered_found_and_given_work_by_the_documented_routes(web):
    await caller(web)
    keys = {name: await web.key(agent=name) for name in ("planner", "translator")}

    async def send(agent, method, path, **body):
        return (await web.http.request(method, path, headers={"X-API-Key": keys[agent]}, json=body or None)).json()

    own, opted_in = "/api/agents/translator", {"discoverable": True, "acceptDelegations": True}
    assert (await send("translator", "PUT", f"{own}/capabilities", **DECLARED, **opted_in)).items() >= DECLARED.items()
    fitting = {"taskType": "translation", "inputType": "text/plain", "outputType": "text/html", "scope": "internal"}
    fitting |= {"minTrustScore": 50, "maxCost": 3, "maxLatency": 300}

    async def found(**changes):
        query = "&".join(f"{name}={value}" for name, value in (fitting | changes).items())
        return (await send("planner", "GET", f"/api/agents/discover?{query}"))["results"]

    (offer,) = await found()
    unfit = {"taskType": "analysis", "inputType": "a/b", "outputType": "a/b", "minTrustScore": 51, "maxCost": 2}
    for name, value in (unfit | {"maxLatency": 299}).items():
        assert await found(**{name: value}) == [], name

    async def after(seconds, request_id):
        web.clock.time += seconds
        return (await send("planner", "GET", f"/api/delegations/{request_id}"))["status"]

    task = {"targetAgentId": offer["anonymousAgentId"], "taskType": "translation", "input": {}, "wait": False}
    for name in ("done", "slow", "ignored"):
        await send("planner", "POST", "/api/agents/delegate", requestId=name, **task)
    for name in ("done", "slow"):
        await send("translator", "POST", f"{own}/delegations/{name}/accept")
    await send("translator", "POST", f"{own}/delegations/done/complete", output="oui")
    assert (await send("planner", "GET", "/api/delegations/done"))["output"] == "oui"
    assert [await after(4.5, "ignored"), await after(0.5, "ignored")] == ["requested", "timeout"]
    assert [await after(24.5, "slow"), await after(0.5, "slow")] == ["accepted", "timeout"]


async def test_each_standard_task_type_is_taken_and_a_custom_name_may_have_64_characters(site):
    agent = Agent(site, "many")
    for task_type in TASK_TYPES.split():
        await agent.register(taskType=task_type)
    await agent.register(taskType="custom", customType="A-1" + "a" * 61)
    listed = (await agent.ok("register.list"))["capabilities"]
    assert {each["taskType"] for each in listed} == {*TASK_TYPES.split(), "custom"}


def test_the_score_is_half_trust_three_tenths_cost_and_two_tenths_latency():
    def score(trust, cost, latency_ms):
        return ranking.score(trust, ranking.merit(Terms.model_construct(cost=cost, latency_ms=latency_ms)))

    best, parts = score(100, 0, 0), (score(0, 0, 0), score(100, None, 0), score(100, 0, None))
    assert (best, [best - each for each in parts]) == (100, [50, 30, 20])
