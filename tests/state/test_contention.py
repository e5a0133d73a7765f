import asyncio
import json
import sys

import pytest

from agentmesh_mcp.client import AgentMeshError, AsyncClient, ConflictError, address_of
from tests.harness import eventually, process, serving

pytestmark = pytest.mark.anyio

UNLIMITED = {"rate_limits": {"POWER": {"requests_per_minute": 10**6}}}
# The eight are forked, so that the imports are paid for once.
COUNTERS = """
import asyncio, multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
import agentmesh_mcp.control.store, agentmesh_mcp.state.backends.redis
from agentmesh_mcp.logs import configure_logs
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.policy.audit.record import Envelope
from agentmesh_mcp.policy.identity import Local
from agentmesh_mcp.settings.loading import load_settings
from agentmesh_mcp.state.operations import update

async def count(home):
    settings = load_settings(home, None, {}, print)
    configure_logs(settings.telemetry)
    envelope = Envelope("stdio", Local("default", "POWER"), "sv_update", "test")
    async with Mesh(home, settings) as mesh:
        await mesh.check_ready()
        all_ready.wait()
        incr = {"key": "k", "op": "incr", "field": "n"}
        answers = [await mesh.pipeline.run(update, envelope, incr) for _ in range(500)]
    return [answer.body.val["n"] for answer in answers]

def main(home):
    return asyncio.run(count(home))

fork = multiprocessing.get_context("fork")
all_ready = fork.Barrier(8, timeout=240)
with ProcessPoolExecutor(8, fork) as counters:
    print(list(counters.map(main, [Path(sys.argv[1])] * 8)))
"""


async def test_eight_processes_adding_500_each_count_every_number_to_4000_once(open_site):
    site = await open_site(quotas=UNLIMITED, telemetry={"log_level": "ERROR"})
    done = process(sys.executable, "-c", COUNTERS, site.home)
    assert done.returncode == 0, done.stderr
    assert sorted(n for counted in json.loads(done.stdout) for n in counted) == list(range(1, 4001))
    assert (await site.ok("sv_read", key="k"))["val"] == {"n": 4000}


async def test_a_server_killed_in_mid_load_loses_no_acknowledged_write(site, tmp_path):
    written, counted = {}, [0]

    async def load(client, worker):
        for n in range(10**6):
            written[f"{worker}:{n}"] = (await client.write(f"{worker}:{n}", n))["version"]
            counted.append((await client.incr("count", "n"))["val"]["n"])

    async def busy():
        return len(written) > 200

    with serving(tmp_path / "log") as server:
        async with AsyncClient(server.url) as client:
            workers = asyncio.gather(*(load(client, worker) for worker in range(8)), return_exceptions=True)
            await eventually(busy)
            server.process.kill()
            assert {(type(error), error.status) for error in await workers} == {(AgentMeshError, 503)}
    assert {key: (await site.ok("sv_read", key=key))["version"] for key in written} == written
    assert max(counted) <= (await site.ok("sv_read", key="count"))["val"]["n"] <= max(counted) + 8
    assert (await site.ok("sv_write", key="after", val=1))["version"] > max(written.values())


async def test_of_many_who_claim_a_lease_through_two_servers_one_gets_it(open_site):
    one, two = await open_site(http=True), await open_site(http=True)
    async with AsyncClient(one.url) as first, AsyncClient(two.url) as second:
        claims = [client.write("lock", n, ttl=9, if_version=0) for n, client in enumerate([first, second] * 20)]
        outcomes = await asyncio.gather(*claims, return_exceptions=True)
        held = await first.read(address_of("lock"))
    assert outcomes.pop(held["val"])["version"] == held["version"]
    assert {(type(each), each.version) for each in outcomes} == {(ConflictError, held["version"])}
