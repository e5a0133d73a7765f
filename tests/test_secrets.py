import json

import httpx
import pytest

from agentmesh_mcp.client import address_of
from tests.harness import MCP_DOORS, serving, tool
from tests.services import Collector

pytestmark = pytest.mark.anyio

SECRET = "correct-horse-battery"
JWT_SECRET = "a-shared-secret-of-more-than-thirty-two-characters"
METRICS_TOKEN = "a-token-for-the-metrics"


async def workload(site, key, token):
    """Returns the address that was written to, and every refusal and read-out."""
    refusals = []
    for door in MCP_DOORS:
        async with site.client(door, key=key) as client:
            await tool(client, "sv_write", key=SECRET, val={})
            await tool(client, "sv_update", key=SECRET, op="incr", field="n")
            await tool(client, "sv_read", key=SECRET)
            await tool(client, "sv_watch", key=SECRET)
            await client.read_resource(f"state://{address_of(SECRET)}")
            await tool(client, "agent_query", query="anything")
            refusals += [await tool(client, "sv_read", address=SECRET), await tool(client, "sv_write", key=[SECRET])]
    async with httpx.AsyncClient(base_url=site.url, headers={"X-API-Key": key}, trust_env=False, timeout=60) as http:
        address = (await http.put("/v", json={"key": SECRET, "val": 1})).json()["hash"]
        assert (await http.get(f"/v/{address}", headers={"X-API-Key": token})).status_code == 200
        async with http.stream("GET", "/sse") as stream:
            lines = stream.aiter_lines()
            endpoint = [await anext(lines), await anext(lines)][1].removeprefix("data: ")
            responses = [await http.post(endpoint, json={"key": SECRET})]
        responses += [
            await http.post("/mcp", json={"key": SECRET}),
            await http.get(f"/v/{SECRET}"),
            await http.get(f"/v/{address}", params={"key": SECRET}),
            await http.get(f"/v/{address}/more"),
            await http.put("/v", content=f'{{"key": "{SECRET}"'),
            await http.patch("/v", json={"key": SECRET, "op": "append", "val": 1}),
            await http.delete(f"/api/keys/{key}"),
            await http.put("/v", headers={"X-API-Key": key + "0"}),
            await http.put("/v", headers={"X-API-Key": token + "0"}),
        ]
        assert all(response.is_client_error for response in responses)
        rotated = (await http.post(f"/api/keys/{key[3:15]}/rotate")).json()["key"]
        readouts = [
            await http.get(path, headers={"Authorization": f"Bearer {METRICS_TOKEN}"})
            for path in ("/metrics", "/api/audit/export", "/api/keys")
        ]
        assert all(response.is_success for response in readouts)
    # The SDK's own answer to a message that is not MCP quotes it, to its sender alone.
    return address, rotated, str(refusals) + "".join(each.text for each in [*responses[2:], *readouts])


async def test_after_a_full_workload_no_secret_is_in_any_log_metric_span_or_file(open_site, redis, provider, tmp_path):
    with Collector() as collector:
        site = await open_site(
            auth=provider.settings(jwt_secret=JWT_SECRET),
            quotas={"redis_url": redis.url},
            audit={"log_path": "audit.jsonl"},
            telemetry={"log_level": "DEBUG", "otlp_endpoint": collector.url, "metrics_token": METRICS_TOKEN},
        )
        await site.ok("add_member", userId="user-1", role="member")
        key, token = await site.key("ADMIN"), provider.token()
        with serving(tmp_path / "server.log") as server:
            site.url = server.url
            address, rotated, answers = await workload(site, key, token)
        for observer in site.mesh.observers:
            observer.close()
    logs = server.log.read_text() + (tmp_path / "stderr.log").read_text()
    assert {"gateway_request", "security_event"} <= {json.loads(line)["event"] for line in logs.splitlines()}
    files = {path: path.read_bytes().decode("latin-1") for path in site.home.rglob("*") if path.is_file()}
    del files[site.home / "config.yaml"]
    seen = logs + answers + str(redis.client.keys()) + b"".join(collector.bodies).decode("latin-1")
    assert address not in seen + "".join(text for path, text in files.items() if "audit" in path.name)
    for secret in (SECRET, key[16:], rotated[16:], token.rpartition(".")[2], JWT_SECRET, METRICS_TOKEN, "a-password"):
        assert secret not in seen + "".join(files.values())
