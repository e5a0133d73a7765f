import asyncio
import json
import subprocess
import sys

import pytest

from agentmesh_mcp.client import AgentMeshError, AsyncClient, ConflictError, address_of
from tests.harness import eventually, serving

pytestmark = pytest.mark.anyio

UNLIMITED = {"rate_limits": {"POWER": {"requests_per_minute": 10**6}}}
COUNTER = """
import asyncio, sys
from pathlib import Path
from agentmesh_mcp.logs import configure_logs
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.policy.audit.record import Envelope
from agentmesh_mcp.policy.identity import Local
from agentmesh_mcp.settings.loading import load_settings
from agentmesh_mcp.state.operations import update

async def main(home):
    settings = load_settings(home, None, {}, print)
    configure_logs(settings.telemetry)
    envelope = Envelope("stdio", Local("default", "POWER"), "sv_update", "test")
    async with Mesh(home, settings) as mesh:
        await mesh.check_ready()
        print("ready", flush=True)
        sys.stdin.read()
        incr = {"key": "k", "op": "incr", "field": "n"}
        answers = [await mesh.pipeline.run(update, envelope, incr) for _ in range(500)]
    print([answer.body.val["n"] for answer in answers])

asyncio.run(main(Path(sys.argv[1])))
"""


async def test_eight_processes_adding_500_each_count_every_number_to_4000_once(open_site):
    site = await open_site(quotas=UNLIMITED, telemetry={"log_level": "ERROR"})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    counters = [subprocess.Popen([sys.executable, "-c", COUNTER, site.home], **pipes) for _ in range(8)]
    assert [each.stdout.readline() for each in counters] == ["ready\n"] * 8
    outputs = await asyncio.gather(*(asyncio.to_thread(each.communicate, timeout=300) for each in counters))
    assert sorted(n for output, _ in outputs for n in json.loads(output)) == list(range(1, 4001))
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
