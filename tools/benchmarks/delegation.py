"""Discovery in a large registry; a round trip to an instant worker; and many delegations at once."""

import argparse
import asyncio
import json
import random
import statistics
import subprocess
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from itertools import islice
from typing import Any

from delegation_filling import TASK_TYPES, fill_pool, fill_tenant
from installation import AGENTMESH, Installation, installation, timed_call
from mcp import Client

from agentmesh_mcp.client import AsyncClient, Worker

INPUT = {"text": "The cache is rebuilt every night, so the first request is slow.", "to": "fr"}
ROOMY = {"requests_per_minute": 10**9, "max_concurrent": 10_000}
SETTINGS = {
    "quotas": {"rate_limits": {"ADMIN": ROOMY, "POWER": ROOMY}, "per_address": 10**9},
    "delegation": {"seen_within_s": 86_400, "accept_timeout_s": 600},
}
PATIENT = {"model_wait_s": 900, "redaction_timeout_s": 300}
QUERIES: dict[str, Any] = {
    "a task type": lambda chance: {"taskType": chance.choice(TASK_TYPES)},
    "any task type": lambda _: {},
    "a task type and three filters": lambda chance: {
        "taskType": chance.choice(TASK_TYPES),
        "inputType": "text/csv",
        "maxCost": chance.uniform(0.001, 0.1),
        "maxLatency": chance.uniform(200, 5000),
    },
    "a task type, and a filter that none passes": lambda chance: {
        "taskType": chance.choice(TASK_TYPES),
        "inputType": "a/b",
    },
}


def row(name: str, times: list[float]) -> None:
    print(
        f"| {name} | {statistics.median(times):.1f} ms | {statistics.quantiles(times, n=20)[-1]:.1f} ms |", flush=True
    )


def allow(site: Installation) -> None:
    site.timed(
        "call",
        "admin_agents",
        json.dumps({"action": "configure", "id": "asker", "mayDelegate": True, "outboundPerMinute": 10**6}),
    )
    site.timed("agent", "limit", "doer", "--inbound", str(10**6))


@contextmanager
def joined_by_a_pool() -> Iterator[tuple[Installation, Installation, Installation]]:
    """A pool that is served over mTLS, and two installations that are its members."""
    community = PATIENT | {"pools": {"shared": {}}, "local_pool": False}
    with (
        installation(**SETTINGS) as pool,
        installation(**SETTINGS, community=community) as one,
        installation(**SETTINGS, community=community) as other,
    ):
        pool.timed("pool", "init")
        command = [*AGENTMESH, "pool", "serve", "--port", "0", "--json", "--home", str(pool.home)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=pool.log, text=True) as server:
            try:
                assert server.stdout
                pool.timed("pool", "init", "--url", json.loads("".join(islice(server.stdout, 3)))["url"])
                for site in (one, other):
                    pool.timed("pool", "enroll", str(site.home / "memberships" / "shared" / "default.pem"))
                    site.timed("agent", "policy", "--public", "on", "--provisional", "on")
                    allow(site)
                yield pool, one, other
            finally:
                server.terminate()


async def discovery(site: Installation, scope: str, calls: int) -> None:
    chance = random.Random(1)
    async with site.client() as client:
        for name, query in QUERIES.items():
            answers = [
                await timed_call(client, "agentlens_discover", query(chance) | {"scope": scope})
                for _ in range(calls + 5)
            ]
            if (len(answers[-1][0]["results"]) == 20) == ("none" in name) and "three" not in name:
                raise SystemExit(f"Discovery of {name} gave {answers[-1][0]}")
            row(f"{scope}: {name}", [ms for _, ms in answers[5:]])


@asynccontextmanager
async def working(site: Installation, scope: str, processes: int, seen: Counter[str]) -> AsyncIterator[None]:
    """MCP clients, each with a stdio server of its own, that return each input at once."""

    async def work(client: Client) -> None:
        while True:
            inbox, _ = await timed_call(client, "agentlens_inbox", {"waitMs": 20_000, "accept": True, "limit": 50})
            seen.update(each["requestId"] for each in inbox["requests"])
            results = [
                {"action": "complete", "requestId": each["requestId"], "output": each["input"]}
                for each in inbox["requests"]
            ]
            await asyncio.gather(*(timed_call(client, "agentlens_inbox", each) for each in results))

    async with AsyncExitStack() as stack:
        for _ in range(processes):
            client = await stack.enter_async_context(site.client("--agent", "doer"))
            opted_in = {"discoverable": True, "acceptDelegations": True}
            await timed_call(client, "agentlens_register", {"taskType": "translation", "scope": scope} | opted_in)
            stack.callback(asyncio.create_task(work(client)).cancel)
        yield


async def delegate(client: Client, scope: str, value: object) -> float:
    asked = {"taskType": "translation", "input": value, "scope": scope, "timeoutMs": 900_000}
    result, ms = await timed_call(client, "agentlens_delegate", asked)
    if result.get("output") != value:
        raise SystemExit(f"A delegation gave {result}")
    return ms


async def over_stdio(asking: Installation, doing: Installation, scope: str, calls: int) -> None:
    async with working(doing, scope, 1, Counter()), asking.client("--agent", "asker") as client:
        inputs = {"": INPUT} | ({", a number for input": 7} if scope == "public" else {})
        for name, value in inputs.items():
            row(
                f"{scope}: two stdio servers{name}",
                [await delegate(client, scope, value) for _ in range(calls + 10)][10:],
            )
        times = []
        for _ in range(calls // 5):
            await asyncio.sleep(random.uniform(0.3, 0.4))
            times.append(await delegate(client, scope, INPUT))
        row(f"{scope}: two stdio servers, after a pause", times)


async def over_http(site: Installation, calls: int) -> None:
    keys = [site.timed("key", "create", "--role", "POWER", "--agent", name)[0]["key"] for name in ("asker", "doer")]
    with site.serving() as server:
        worker, times = Worker(server.url, keys[1], agent="doer"), []

        @worker.serves("translation")
        async def echo(value: object) -> object:
            return value

        serving = asyncio.create_task(worker.serve())
        await worker.ready.wait()
        async with AsyncClient(server.url, keys[0]) as client:
            for _ in range(calls + 10):
                started = time.perf_counter()
                if (await client.delegate("translation", INPUT)).get("output") != INPUT:
                    raise SystemExit("A delegation failed.")
                times.append(1000 * (time.perf_counter() - started))
        worker.stop()
        await serving
    row("internal: one HTTP server", times[10:])


async def at_once(asking: Installation, doing: Installation, scope: str, count: int) -> None:
    seen: Counter[str] = Counter()
    async with working(doing, scope, 2, seen), asking.client("--agent", "asker") as client:
        await asyncio.gather(*(delegate(client, scope, 0) for _ in range(4)))
        seen.clear()
        started = time.perf_counter()
        await asyncio.gather(*(delegate(client, scope, number) for number in range(count)))
        seconds, twice = time.perf_counter() - started, sum(times > 1 for times in seen.values())
    print(f"| {scope}: {count:,} at once | {seconds:.1f} s | {count - len(seen)} lost, {twice} run twice |", flush=True)


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["discovery", "trips", "crowd"])
    parser.add_argument("--pool", action="store_true", help="between two installations, through a pool")
    parser.add_argument("--capabilities", type=int, default=100_000)
    parser.add_argument("--calls", type=int, default=200)
    parser.add_argument("--at-once", type=int, default=1000)
    options = parser.parse_args()
    scope = "public" if options.pool else "internal"
    async with AsyncExitStack() as stack:
        if options.pool:
            pool, asking, doing = stack.enter_context(joined_by_a_pool())
        else:
            pool = asking = doing = stack.enter_context(installation(**SETTINGS))
            allow(asking)
        if options.part == "discovery":
            await (fill_pool if options.pool else fill_tenant)(pool.home, options.capabilities)
            await discovery(asking, scope, options.calls)
        elif options.part == "trips":
            await over_stdio(asking, doing, scope, options.calls)
            if not options.pool:
                await over_http(asking, options.calls)
        else:
            await at_once(asking, doing, scope, options.at_once)


if __name__ == "__main__":
    asyncio.run(main())
