"""Time from process start to the answer to tools/list over stdio, and memory, beside a bare SDK server."""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from installation import AGENTMESH, BARE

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


def peak_mb(pid: int) -> float:
    """Linux only; NaN elsewhere."""
    status = Path(f"/proc/{pid}/status")
    match = re.search(r"VmHWM:\s+(\d+)", status.read_text(encoding="utf-8")) if status.exists() else None
    return int(match[1]) / 1024 if match else float("nan")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=15)
    pairs = []
    for _ in range(parser.parse_args().pairs + 1):
        with tempfile.TemporaryDirectory() as home:
            bare = start([sys.executable, "-c", BARE], [])
            pairs.append((bare, start([*AGENTMESH, "serve", "--home", home], WITHOUT_A_MODEL)))
    del pairs[0]  # a warm-up
    for side, name in enumerate(("Bare SDK", "AgentMesh")):
        seconds, listed, used = (statistics.median(pair[side][figure] for pair in pairs) for figure in range(3))
        print(f"{name}: {seconds * 1000:.0f} ms, {listed:.0f} MB" + (f", {used:.0f} MB after calls" if side else ""))
    ratios = [ours[0] / bare[0] for bare, ours in pairs]
    print(f"Ratio: median {statistics.median(ratios):.2f}, from {min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    main()
