import json
import math
import random

import pytest

from agentmesh_mcp.pool import ranking
from agentmesh_mcp.pool.relay import Wanted
from tests.agents.team import Agent, practise, worker

pytestmark = pytest.mark.anyio


async def test_an_agent_is_found_only_after_it_opts_in_and_until_it_withdraws(site, planner):
    agent = Agent(site, "secret-name")
    registered = await agent.ok("register.register", taskType="translation")
    assert (registered["scope"], registered["offered"]) == ("internal", False)
    assert "discoverable" in registered["hint"]
    assert await planner.found() == []
    await agent.register(qualityMetrics={"accuracy": 0.9}, estimatedCost=0.02, latencyRangeMs={"min": 100, "max": 300})
    assert (await planner.ok("discover", taskType="translation"))["results"] == [
        {
            "anonymousAgentId": agent.id,
            "taskType": "translation",
            "qualityMetrics": {"accuracy": 0.9},
            "trustScore": 50,
            "provisional": True,
            "estimatedCost": 0.02,
            "estimatedLatencyMs": 200,
        }
    ]
    await site.ok("create_tenant", slug="acme")
    assert await Agent(site, "planner", "acme").found(scope="all") == []
    for _ in range(2):
        await agent.ok("register.remove", taskType="translation")
    assert await planner.found() == []


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"taskType": "cooking"}, "taskType"),
        ({"taskType": "custom"}, "customType"),
        ({"customType": "extra"}, "customType"),
        ({"taskType": "custom", "customType": "two words"}, "customType"),
        ({"taskType": "custom", "customType": "a" * 65}, "customType"),
        ({"description": "free text"}, "description"),
        ({"qualityMetrics": {"model": "a name"}}, "qualityMetrics.model"),
        ({"inputMimeTypes": ["not a type"]}, "inputMimeTypes.0"),
        ({"costRange": {"min": 2, "max": 1}}, "costRange"),
        ({"costRange": {"min": 1, "max": 2}, "estimatedCost": 3}, "estimatedCost"),
        ({"estimatedLatencyMs": -1}, "estimatedLatencyMs"),
        ({"outputSchema": {"type": "text"}}, "outputSchema.type"),
    ],
)
async def test_a_malformed_capability_is_refused_by_field(site, fields, path):
    refusal = await Agent(site, "a").call("register.register", **{"taskType": "analysis"} | fields)
    assert (refusal["status"], refusal["details"][0]["path"]) == (400, path)


async def test_an_agent_acts_only_as_itself_and_holds_only_so_many_capabilities(open_site):
    site = await open_site(delegation={"agent_capabilities": 1})
    agent = await worker(site)
    for operation in ("register.register", "register.remove", "inbox.poll"):
        refusal = await Agent(site, "other").call(operation, id="translator", taskType="translation")
        assert (refusal["status"], "--agent translator" in refusal["hint"]) == (403, True)
    await agent.register(estimatedCost=1)
    assert (await agent.call("register.register", taskType="analysis"))["status"] == 409
    await site.ok("agentlens_register.remove", id="translator", taskType="translation")
    await agent.register(taskType="analysis")


async def test_each_filter_narrows_and_the_order_is_the_weighted_score(site, planner):
    cheap = await worker(site, "cheap", estimatedCost=0.001, estimatedLatencyMs=9000, inputMimeTypes=["text/*"])
    quick = await worker(site, "quick", costRange={"min": 0, "max": 2}, estimatedLatencyMs=10, outputMimeTypes=["A/b"])
    silent = await worker(site, "silent")
    custom = await worker(site, "custom", taskType="custom", customType="ocr")
    await worker(site, "custom", taskType="custom", customType="other")
    assert await planner.found(taskType="translation") == [cheap.id, quick.id, silent.id]
    assert await planner.found(maxCost=1.5) == await planner.found(inputType="text/plain") == [cheap.id]
    assert await planner.found(maxLatency=10) == await planner.found(outputType="a/*") == [quick.id]
    assert await planner.found(customType="ocr") == [custom.id]
    assert await planner.found(minTrustScore=51) == []
    await practise(planner, silent, successes=10)
    await practise(planner, quick, successes=10)
    assert await planner.found(minTrustScore=51) == [quick.id, silent.id]
    assert await planner.found(taskType="translation") == [quick.id, cheap.id, silent.id]


async def test_there_are_never_over_twenty_results(site, planner):
    agent = Agent(site, "many")
    for number in range(23):
        await agent.register(taskType="custom", customType=f"t{number}", estimatedCost=number)
    found = (await planner.ok("discover", limit=100))["results"]
    assert [each["estimatedCost"] for each in found] == list(range(20))


def test_pruned_ranking_gives_what_sorting_everything_would():
    chance = random.Random(1)
    rows = [(chance.choice("ab"), chance.randint(-1, 100), chance.uniform(0, 50)) for _ in range(3000)]
    levels = {}
    for task_type, standing, merit in sorted(rows, reverse=True):
        levels.setdefault((task_type, standing), []).append(merit)
    census, read = [(*level, len(merits)) for level, merits in levels.items()], []

    def fetch(task_type, standing, to_beat):
        read.extend(found := [(merit, None) for merit in levels[task_type, standing] if merit > to_beat][:20])
        return found

    trusts = ranking.trusts(census)
    everything = sorted(
        (0.5 * trusts[task_type, standing] + merit for task_type, standing, merit in rows), reverse=True
    )
    assert [each.score for each in ranking.best(census, Wanted(), fetch)] == everything[:20]
    assert len(read) < 300


@pytest.mark.parametrize(
    ("counts", "trusts"),
    [
        ({90: 1}, {90: 90}),
        ({100: 500, -1: 9}, {100: 100, -1: 50}),
        ({0: 500}, {0: 0}),
        ({80: 1, 95: 20}, {80: 41, 95: 95}),
    ],
)
def test_trust_is_a_percentile_among_peers_and_a_ladder(counts, trusts):
    found = ranking.trusts(("t", standing, count) for standing, count in counts.items())
    assert {standing: trust for (_, standing), trust in found.items()} == trusts


async def test_trust_is_the_targets_per_task_type_and_bars_it_below_the_minimum(site, planner, translator):
    await planner.register(taskType="analysis")
    await practise(planner, translator, successes=9)
    assert await translator.trust() == (50, True)
    await practise(planner, translator, successes=1)
    assert (await translator.trust(), await planner.trust()) == ((100, False), (50, True))
    await practise(planner, translator, failures=10)
    await translator.ok("register.remove", taskType="translation")
    assert (await translator.register())["trustScore"] == 50
    assert (await translator.register(taskType="generation"))["provisional"]
    refusal = await planner.send(targetAgentId=translator.id)
    assert (refusal["status"], "agent policy --min-trust" in refusal["hint"]) == (403, True)
    assert (await planner.send())["status"] == 404
    assert await planner.found(taskType="translation") == []
    assert await planner.found(taskType="translation", minTrustScore=0) == [translator.id]
    await site.ok("admin_sharing.configure", discovery={"minTrustScore": 50})
    assert (await planner.send())["status"] == "requested"


async def test_a_bad_month_is_forgotten(site, planner, translator):
    await practise(planner, translator, failures=10)
    assert await translator.trust() == (0, False)
    site.clock.time += 30 * 86_400
    await translator.ok("inbox.poll")
    assert await translator.trust() == (50, True)


async def test_nothing_is_earned_from_oneself_or_lost_to_a_refusal_or_an_unfair_deadline(site, planner, translator):
    await translator.allow(mayDelegate=True)
    await practise(translator, translator, successes=3)
    await translator.ok("inbox.reject", requestId=(await planner.send())["requestId"])
    await planner.ok("delegate.cancel", requestId=(await planner.send())["requestId"])
    for timeout_ms, accepted in ((999, True), (5000, False), (1000, True)):
        assert site.sql("SELECT * FROM delegation_days") == []
        sent = await planner.send(timeoutMs=timeout_ms)
        if accepted:
            await translator.take()
        site.clock.time += 5
        assert (await planner.status(sent))["status"] == "timeout"
    assert site.sql("SELECT agent, completed, succeeded FROM delegation_days") == [("translator", 1, 0)]


async def test_an_agent_loses_no_trust_for_requests_that_come_while_it_is_busy(site, planner):
    agent = await worker(site, acceptTimeoutMs=5000)
    first, second = [await planner.send() for _ in range(2)]
    await agent.take()
    site.clock.time += 5
    result = await planner.status(second)
    assert (result["status"], "was busy" in result["reason"], "acceptTimeoutMs" in result["hint"]) == (
        "timeout",
        True,
        True,
    )
    await agent.ok("inbox.complete", requestId=first["requestId"], output=1)
    ignored = await planner.send()
    site.clock.time += 5
    assert (await planner.status(ignored))["status"] == "timeout"
    assert site.sql("SELECT completed, succeeded FROM delegation_days") == [(2, 1)]


async def test_reported_outcomes_make_health_against_the_agents_own_baseline(site, planner, translator):
    await practise(planner, translator, successes=10)
    await translator.ok("outcome", success=False, taskType="analysis")
    assert site.sql("SELECT standing FROM capabilities") == [(100,)]
    await translator.ok("outcome", success=True, cost=1, latencyMs=100)
    site.clock.time += 86_400
    await translator.ok("outcome", success=True, taskType="translation", cost=3, toolCalls=4, toolErrors=2)
    # Day two: errors 0 of 30, completion 15 of 15, cost 20 x 2/3, tools 10 of 20, and no latency.
    health = (100 + 100 * (15 + 20 * 2 / 3 + 10) / 85) / 2
    assert site.sql("SELECT standing FROM capabilities") == [(round(0.6 * health + 40),)]


async def test_ids_change_each_day_and_a_delegation_in_flight_survives_that(site, planner, translator):
    site.clock.time = 86_400 * math.ceil(site.clock.time / 86_400) - 1
    sent = await planner.send(targetAgentId=(old := translator.id), requestId="r")
    site.clock.time += 2
    await translator.answer(output="done")
    assert (await planner.send(targetAgentId=old, requestId="r"))["output"] == "done"
    assert (await planner.status(sent))["targetAgentId"] == old
    (new,) = await planner.found()
    assert new != old
    assert [(await planner.send(targetAgentId=each))["status"] for each in (old, "translator", new)] == [
        404,
        404,
        "requested",
    ]


async def test_a_silent_agent_is_not_offered_until_it_polls_again(site, planner, translator):
    site.clock.time += 301
    assert await planner.found() == []
    assert (await planner.send())["status"] == 404
    await translator.ok("inbox.poll")
    assert await planner.found() == [translator.id]


async def test_an_admin_sees_names_the_log_and_the_network_and_no_content(site, planner, translator):
    await worker(site, "analyst", taskType="analysis")
    await planner.send("private words")
    await translator.answer(output="private answer", costIncurred=0.5)
    await practise(planner, translator, failures=1)
    first = await site.ok("admin_agents.capabilities", limit=1)
    second = await site.ok("admin_agents.capabilities", limit=1, after=first["next"])
    assert [page["capabilities"][0]["agent"] for page in (first, second)] == ["translator", "analyst"]
    assert "next" not in second
    log = await site.ok("admin_agents.delegations", limit=1)
    older = await site.ok("admin_agents.delegations", after=log["next"])
    assert [each["status"] for each in log["delegations"] + older["delegations"]] == ["error", "success"]
    assert await site.ok("admin_agents.delegations", status="success", agent="planner") == older
    (edge,) = (await site.ok("admin_agents.network", taskType="translation", **{"from": "2027-01-15"}))["edges"]
    assert list(edge.values()) == ["planner", "translator", "translation", 2, 1, 1, 0.5, 0]
    for filters in ({"agent": "analyst"}, {"to": "2027-01-14"}):
        assert (await site.ok("admin_agents.network", **filters))["edges"] == []
    assert "private" not in json.dumps([older, site.audit()])
