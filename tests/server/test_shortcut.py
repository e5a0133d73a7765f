import json
import time
from contextlib import suppress

import pytest

from agentmesh_mcp.policy.telemetry.lines import LogLines
from agentmesh_mcp.server import remote
from agentmesh_mcp.server.shortcut import Shortcut, plain_call
from agentmesh_mcp.server.tools import Toolbox

pytestmark = pytest.mark.anyio

VERSION, CAPABILITIES, INFO = (
    f"io.modelcontextprotocol/{name}" for name in ("protocolVersion", "clientCapabilities", "clientInfo")
)
META = {VERSION: "2026-07-28", CAPABILITIES: {}}
VALUE = {"text": 'é "\\ \u2028 😀', "big": 2**70, "small": 1e-7, "nothing": None}


def request(tool="sv_read", arguments=None, meta=(), headers=(), **more):
    params = {"name": tool, "arguments": arguments or {"key": "a secret"}, "_meta": META | dict(meta)}
    usual = {"Content-Type": "application/json", "Mcp-Method": "tools/call", "Mcp-Name": tool}
    sent = [*(usual | {"MCP-Protocol-Version": "2026-07-28"} | dict(headers)).items(), *more.pop("repeated", ())]
    return sent, json.dumps({"jsonrpc": "2.0", "id": 7, "method": "tools/call", "params": params} | more)


PLAIN = [
    request(),
    request(id='a "name"', meta={INFO: {"name": "client", "version": "1"}}),
    request(arguments={"key": "nothing is here"}),
    request(arguments={"kye": "misspelt"}),
    request("sv_write", {"key": "a secret", "val": float("nan")}),
    request("no_such_tool"),
    request("admin_keys", {"action": "list"}),
]
OTHERS = [
    *(request(id=each) for each in (True, None, 1.5)),
    request(jsonrpc="1.0"),
    request(method="tools/list", headers={"Mcp-Name": "other"}),
    request(result={}),
    request(arguments='{"key": "a secret"}'),
    request(arguments={"key": "\ud800"}),
    request(meta={"progressToken": 1}),
    request(meta={CAPABILITIES: 3}),
    request(meta={INFO: {"name": 3}}),
    request(meta={VERSION: "2099-01-01"}, headers={"MCP-Protocol-Version": "2099-01-01"}),
    request(headers={"Mcp-Name": "sv_delete"}),
    request(headers={"Content-Type": "text/plain"}),
    request(headers={"Accept": "text/html"}),
    request(repeated=[("Mcp-Name", "sv_read")]),
    (request()[0], "{"),
]


async def test_a_call_gets_the_same_answer_and_audit_row_as_through_the_sdk(web, monkeypatch):
    await web.ok("sv_write", key="a secret", val=VALUE)
    key, taken = await web.key("POWER"), []

    def noting(*given):
        taken.append(plain_call(*given))
        return taken[-1]

    async def outcome(headers, body, recognizer):
        monkeypatch.setattr(remote, "plain_call", recognizer)
        before = len(web.audit())
        reply = await web.http.post("/mcp", headers=[*headers, ("X-API-Key", key), ("X-Trace-ID", "t")], content=body)
        varying = dict.fromkeys(("seq", "prev", "request_id", "timestamp", "timings_ms", "quota"))
        content = reply.json() if reply.headers.get("Content-Type") == "application/json" else reply.text
        return reply.status_code, content, [row | varying for row in web.audit()[before:]]

    for headers, body in PLAIN + OTHERS:
        assert await outcome(headers, body, noting) == await outcome(headers, body, lambda *_: None), body
    assert list(map(bool, taken)) == [True] * len(PLAIN) + [False] * len(OTHERS)
    assert (await outcome(*PLAIN[0], noting))[1]["result"]["structuredContent"]["val"] == VALUE

    async with web.client("http") as client:
        await client.call_tool("sv_read", {"key": "a secret"})
    assert [call.tool for call in taken[len(PLAIN + OTHERS) + 1 :] if call] == ["sv_read"]


async def test_a_failure_outside_the_pipeline_gets_the_sdks_own_error(web, monkeypatch):
    async def failing(*_):
        raise RuntimeError("something private")

    key, (headers, body), answers = await web.key("POWER"), request(), []
    monkeypatch.setattr(Toolbox, "call", failing)
    for recognizer in (plain_call, lambda *_: None):
        monkeypatch.setattr(remote, "plain_call", recognizer)
        reply = await web.http.post("/mcp", headers=[*headers, ("X-API-Key", key)], content=body)
        answers.append((reply.status_code, reply.json()))
    error = {"code": -32603, "message": "Internal server error"}
    assert answers == [(200, {"jsonrpc": "2.0", "id": 7, "error": error})] * 2


@pytest.mark.parametrize("hangs_up", [False, True])
async def test_a_call_is_audited_before_its_answer_and_logged_once_after_it(web, monkeypatch, hangs_up):
    key, (headers, body), steps, answer = await web.key("POWER"), request(), [], Shortcut.answer
    sent_at, timed_to = [], []

    def logged(_, record):
        steps.append(("log", record.trace_id))
        timed_to.append(record.started + record.elapsed_ms / 1000)

    async def watched(*arguments):
        async def send(message):
            steps.append((message["type"], web.audit()[-1]["trace_id"]))
            sent_at.append(time.perf_counter())
            await arguments[-1](message)
            if hangs_up and "body" in message:
                raise ConnectionResetError

        with suppress(ConnectionResetError):
            await answer(*arguments[:-1], send)

    monkeypatch.setattr(Shortcut, "answer", watched)
    monkeypatch.setattr(LogLines, "finished", logged)
    await web.http.post("/mcp", headers=[*headers, ("X-API-Key", key), ("X-Trace-ID", "t")], content=body)
    assert steps == [("http.response.start", "t"), ("http.response.body", "t"), ("log", "t")]
    assert timed_to[0] < sent_at[0]
