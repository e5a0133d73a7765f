"""Time from process start to the answer to tools/list over stdio, and memory, beside a bare SDK server."""

import json
import os
import statistics
import subprocess
import tempfile
import time

from figures import Figures, Table
from installation import AGENTMESH
from job import Job
from peers import bare_sdk
from processes import peak_mb

HELLO = {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": {"name": "benchmark", "version": "1"}}
WITHOUT_A_MODEL: list[tuple[str, dict[str, object]]] = [
    ("sv_write", {"key": "benchmark", "val": 1}),
    ("sv_read", {"key": "benchmark"}),
    ("concept_lookup", {"text": "seizures"}),
    ("agent_status", {}),
]


def ask(server: "subprocess.Popen[str]", method: str, params: object) -> None:
    assert server.stdin
    assert server.stdout
    answered = not method.startswith("notifications/")
    message = {"jsonrpc": "2.0", "method": method, "params": params} | ({"id": time.time_ns()} if answered else {})
    print(json.dumps(message), file=server.stdin, flush=True)
    if answered and (answer := json.loads(server.stdout.readline())).get("result", {"isError": True}).get("isError"):
        raise SystemExit(f"{method} failed: {answer}")


def start(command: list[str], calls: list[tuple[str, dict[str, object]]]) -> tuple[float, float, float]:
    """Seconds until the tools are listed, megabytes then, and megabytes after the calls."""
    # Both servers run from cached bytecode, as installed packages do.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    started = time.perf_counter()
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True, env=environment
    ) as server:
        ask(server, "initialize", HELLO)
        ask(server, "notifications/initialized", {})
        ask(server, "tools/list", {})
        elapsed, listed_mb = time.perf_counter() - started, peak_mb(server.pid)
        for name, arguments in calls:
            ask(server, "tools/call", {"name": name, "arguments": arguments})
        return elapsed, listed_mb, peak_mb(server.pid)


def measure(job: Job) -> Figures:
    pairs, floor = [], bare_sdk(job)
    for _ in range(job.sized(15) + 1):
        with tempfile.TemporaryDirectory() as home:
            bare = start(floor.command("empty_tool.py", "mcp"), [])
            pairs.append((bare, start([*AGENTMESH, "serve", "--home", home], WITHOUT_A_MODEL)))
    del pairs[0]  # a warm-up
    table: Table = []
    for side, name in enumerate(("bare SDK, one empty tool", "AgentMesh")):
        seconds, listed, used = (statistics.median(pair[side][figure] for pair in pairs) for figure in range(3))
        table.append(
            {
                "Server": name,
                "Start-up, ms": round(seconds * 1000),
                "Times the floor": statistics.median(pair[side][0] / pair[0][0] for pair in pairs),
                "Memory, MB": round(listed),
                "After the calls, MB": round(used) if side else None,
            }
        )
    return Figures(f"{len(pairs)} pairs", {"servers": table}, peers=floor.release)
