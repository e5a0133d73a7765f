"""How soon a watcher of state wakes, what idle watchers cost, and calls with the state in Redis."""

import asyncio
import time
from contextlib import AsyncExitStack

import httpx2
from calls import SECRET, Stage, compare, floor_of
from figures import Figures, Table, spread
from installation import Installation, installation
from job import Job
from processes import allow_many_files, cpu_ms, running_redis

from agentmesh_mcp.client import AsyncClient, address_of

_IDLE_S = 45
"""The time between an event stream's signs of life, so that each stream's is counted once."""
_BUSY_MS_IN_A_SECOND = 300


async def wake_ups(site: Installation, rounds: int) -> Table:
    table: Table = []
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
                sent = {f"From sending, {which}": ms for which, ms in spread(times).items()}
                table.append({"Writer": name} | spread(lags) | sent)
    return table


async def idle(site: Installation, accept: str, watchers: int, seconds: float) -> float:
    """The percentage of a core."""
    key = site.key("ADMIN")
    with site.serving() as server:
        connections = [await asyncio.open_connection("127.0.0.1", httpx2.URL(server.url).port) for _ in range(watchers)]
        for n, (_, writer) in enumerate(connections):
            head = f"GET /v/{address_of(f'idle {accept} {n}')}/watch?timeout_s=300 HTTP/1.1\r\nHost: localhost\r\n"
            writer.write(f"{head}X-API-Key: {key}\r\nAccept: {accept}\r\n\r\n".encode())
        await asyncio.sleep(2)
        earlier, before = 0.0, cpu_ms(server.pid)
        while before - earlier > _BUSY_MS_IN_A_SECOND:  # it is still opening them
            await asyncio.sleep(1)
            earlier, before = before, cpu_ms(server.pid)
        await asyncio.sleep(seconds)
        share = (cpu_ms(server.pid) - before) / seconds / 10
        async with AsyncClient(server.url) as client:
            for n, (reader, writer) in enumerate(connections):
                await client.write(f"idle {accept} {n}", n, ttl=60)
                await asyncio.wait_for(reader.readuntil(b'"changed":true'), 10)
                writer.close()
    return share


async def measure(job: Job) -> Figures:
    allow_many_files()
    watchers = job.sized(1000)
    calls: Table = []
    waking: Table = []
    idling: Table = []
    costs: dict[str, float] = {}
    with running_redis() as url:
        for backend, settings in {"SQLite": {}, "Redis": {"backend": "redis", "redis_url": url}}.items():
            with installation(state=settings) as site:
                waking += [{"Backend": backend} | row for row in await wake_ups(site, job.repeats(200))]
                shares = {
                    f"{kind}, % of a core": await idle(site, accept, watchers, job.repeats(_IDLE_S))
                    for kind, accept in (("Long polls", "application/json"), ("Event streams", "text/event-stream"))
                }
                idling.append({"Backend": backend, **shares})
                costs |= {f"{backend}: {name}": share for name, share in shares.items()}
                if settings:
                    async with AsyncExitStack() as stack:
                        stage, floor = Stage(stack, site, 1), floor_of(job)
                        for transport, sides in (
                            ("stdio", await stage.stdio(floor)),
                            ("HTTP", await stage.http(floor)),
                        ):
                            calls += await compare(transport, sides, 1, job.repeats(10), job.repeats(50))
    return Figures(f"{watchers:,} idle watchers", {"redis": calls, "waking": waking, "idle": idling}, costs)
