"""One agent serves a function, and another finds it and hands it work.

agentmesh serve --http &
API_KEY=$(agentmesh key create --role ADMIN) python examples/hand_over.py http://127.0.0.1:8080
"""

import asyncio
import os
import sys

from agentmesh_mcp.client import AsyncClient, Done, Worker


async def main(url: str) -> None:
    async with AsyncClient(url, os.environ["API_KEY"]) as admin:
        counter_key = await admin.create_key("POWER", agent="counter", expires_in_s=600)
        planner_key = await admin.create_key("POWER", agent="planner", expires_in_s=600)
        await admin.configure_agent("planner", mayDelegate=True)

    worker = Worker(url, counter_key["key"], agent="counter")

    @worker.serves("analysis", input_schema={"type": "string"}, estimated_cost=0.001)
    def count_words(text: str) -> Done:
        return Done({"words": len(text.split())}, cost=0.001)

    serving = asyncio.create_task(worker.serve())
    await worker.ready.wait()

    async with AsyncClient(url, planner_key["key"]) as planner:
        best, *_ = (await planner.discover("analysis", max_cost=0.01))["results"]
        result = await planner.delegate("analysis", "the cache was cold", target=best["anonymousAgentId"])
        print(result["status"], result.get("output"), result["costIncurred"])

    worker.stop()
    await serving


asyncio.run(main(sys.argv[1]))
