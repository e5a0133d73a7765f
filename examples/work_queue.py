"""A work queue: each job is leased to one worker, and a job whose worker dies is taken up again.

agentmesh serve --http &
python examples/work_queue.py http://127.0.0.1:8080
"""

import asyncio
import secrets
import sys
from contextlib import suppress

from agentmesh_mcp.client import AsyncClient, ConflictError, address_of

QUEUE = f"queue:{secrets.token_hex(16)}"
JOBS, RESULTS = f"{QUEUE}:jobs", f"{QUEUE}:results"
LEASE_S = 2


async def work(client: AsyncClient, *, dies: bool = False) -> None:
    while True:
        jobs, results = await client.read(address_of(JOBS)), await client.read(address_of(RESULTS))
        undone = [job for job in (jobs["val"] if jobs else []) if not (results and job in results["val"])]
        if not undone:
            return
        for job in undone:
            lease = f"{QUEUE}:lease:{job}"
            try:
                version = (await client.write(lease, "taken", ttl=LEASE_S, if_version=0))["version"]
            except ConflictError as taken:
                if job == undone[-1]:
                    await client.watch(address_of(lease), taken.version or 0)
                continue
            if dies:
                return
            # A job runs at least once, so its effect must be safe to repeat.
            await client.merge(RESULTS, {job: job.upper()})
            with suppress(ConflictError):
                await client.delete(lease, if_version=version)
            break


async def main(url: str) -> None:
    async with AsyncClient(url) as client:
        for job in ("alpha", "beta", "gamma", "delta"):
            await client.append(JOBS, job, max=10_000)
        await work(client, dies=True)
        await asyncio.gather(work(client), work(client))
        results = await client.read(address_of(RESULTS))
        print(results and sorted(results["val"].values()))
        for secret in (JOBS, RESULTS):
            await client.delete(secret)


asyncio.run(main(sys.argv[1]))
