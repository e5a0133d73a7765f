"""State over MCP beside the bare SDK's empty tool; how soon a watcher wakes; and what idle watchers cost."""

import argparse
import asyncio
import os
import resource
import socket
import statistics
import subprocess
import sys
import time
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

import httpx2
from installation import BARE, Installation, installation, timed_call
from mcp import Client, StdioServerParameters
from mcp.client.streamable_http import streamable_http_client

from agentmesh_mcp.client import AsyncClient, address_of

ROUNDS = 20
SECRET = "a secret of the usual length"
VALUE = {"status": "running", "done": 12, "owner": "scout"}


async def bare_over_http(stack: AsyncExitStack) -> Client:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    script = BARE.replace("server.run()", f"server.run('streamable-http', port={port}, json_response=True)")
    server = await asyncio.create_subprocess_exec(
        sys.executable, "-c", script, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    stack.push_async_callback(server.wait)
    stack.callback(server.kill)
    for _ in range(600):
        with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
            break
        await asyncio.sleep(0.1)
    return Client(f"http://127.0.0.1:{port}/mcp")


async def tool_calls(site: Installation, door: str, calls: int) -> None:
    async with AsyncExitStack() as stack:
        if door == "stdio":
            bare, ours = Client(StdioServerParameters(command=sys.executable, args=["-c", BARE])), site.client()
        else:
            key = site.timed("key", "create", "--role", "ADMIN")[0]["key"]
            http = await stack.enter_async_context(httpx2.AsyncClient(headers={"X-API-Key": key}))
            url = stack.enter_context(site.serving()).url
            bare, ours = await bare_over_http(stack), Client(streamable_http_client(f"{url}/mcp", http_client=http))
        await stack.enter_async_context(bare)
        await stack.enter_async_context(ours)
        kinds: dict[str, tuple[Client, dict[str, Any]]] = {
            "nothing": (bare, {}),
            "sv_write": (ours, {"key": SECRET, "val": VALUE}),
            "sv_read": (ours, {"address": address_of(SECRET)}),
        }
        times: dict[str, list[float]] = {name: [] for name in kinds}
        for turn in range(ROUNDS + 1):
            for name, (client, arguments) in kinds.items():
                measured = [(await timed_call(client, name, arguments))[1] for _ in range(calls // ROUNDS)]
                times[name] += measured if turn else []  # the first is a warm-up
    floor, write, read = map(statistics.median, times.values())
    print(f"| {door} | {floor:.2f} ms | {read:.2f} ms, {read / floor:.2f}x | {write:.2f} ms, {write / floor:.2f}x |")


async def wake_ups(site: Installation, rounds: int) -> None:
    with site.serving() as one, site.serving() as two:
        async with AsyncClient(one.url) as watcher, AsyncClient(one.url) as near, AsyncClient(two.url) as far:

            async def woken(version: int) -> float:
                if not (await watcher.watch(address_of(SECRET), version))["changed"]:
                    raise SystemExit("A watcher was not woken.")
                return time.perf_counter()

            for name, writer in (("same process", near), ("another process", far)):
                times, lags, version = [], [], (await writer.write(SECRET, 0))["version"]
                for turn in range(rounds):
                    watching = asyncio.create_task(woken(version))
                    await asyncio.sleep(0.02 + turn % 17 / 1000)  # off any beat of the server's
                    started = time.perf_counter()
                    version = (await writer.write(SECRET, turn))["version"]
                    answered, awake = time.perf_counter(), await watching
                    times.append((awake - started) * 1000)
                    lags.append((awake - answered) * 1000)
                print(f"| {name} | {spread(lags)} | {spread(times)} |")


def spread(times: list[float]) -> str:
    return f"{statistics.median(times):.1f} / {statistics.quantiles(times, n=20)[18]:.1f} ms"


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text(encoding="utf-8").rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


async def idle(site: Installation, accept: str, watchers: int, seconds: float) -> None:
    key = site.timed("key", "create", "--role", "ADMIN")[0]["key"]
    with site.serving() as server:
        connections = [await asyncio.open_connection("127.0.0.1", httpx2.URL(server.url).port) for _ in range(watchers)]
        for n, (_, writer) in enumerate(connections):
            head = f"GET /v/{address_of(f'idle {accept} {n}')}/watch?timeout_s=300 HTTP/1.1\r\nHost: localhost\r\n"
            writer.write(f"{head}X-API-Key: {key}\r\nAccept: {accept}\r\n\r\n".encode())
        await asyncio.sleep(5)
        before = cpu_seconds(server.pid)
        await asyncio.sleep(seconds)
        share = (cpu_seconds(server.pid) - before) / seconds
        async with AsyncClient(server.url) as client:
            for n, (reader, writer) in enumerate(connections):
                await client.write(f"idle {accept} {n}", n, ttl=60)
                await asyncio.wait_for(reader.readuntil(b'"changed":true'), 10)
                writer.close()
    print(f"| {watchers:,} | {accept} | {share:.1%} |")


async def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--redis-url", help="keep the state in this Redis")
    parser.add_argument("--calls", type=int, default=2000)
    parser.add_argument("--idle-seconds", type=float, default=90, help="0 leaves that part out; it needs Linux")
    arguments = parser.parse_args()
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    with installation(
        state={"backend": "redis", "redis_url": arguments.redis_url} if arguments.redis_url else {}
    ) as site:
        print("| Transport | Empty tool | `sv_read` | `sv_write` |\n|---|---|---|---|")
        for door in ("stdio", "HTTP"):
            await tool_calls(site, door, arguments.calls)
        print("\n| Writer | After the writer's answer, p50 / p95 | After it began to send |\n|---|---|---|")
        await wake_ups(site, arguments.calls // 10)
        if arguments.idle_seconds:
            print("\n| Idle watchers | Accept | Share of a core |\n|---|---|---|")
            for accept in ("application/json", "text/event-stream"):
                await idle(site, accept, 1000, arguments.idle_seconds)


if __name__ == "__main__":
    asyncio.run(main())
