"""Search over stdio and print the citations. Ingest some files first.

python examples/search.py "why are customers charged twice?"
"""

import asyncio
import os
import sys

from mcp import Client, StdioServerParameters


async def main(question: str) -> None:
    # The client hands a server only a few variables unless told otherwise, and AGENTMESH_HOME is not among them.
    server = StdioServerParameters(
        command=sys.executable, args=["-m", "agentmesh_mcp", "serve", "--role", "READER"], env=dict(os.environ)
    )
    async with Client(server) as client:
        result = await client.call_tool(
            "agent_query", {"query": question, "budget": {"max_chunks": 3, "timeout_s": 60}}
        )
    if result.is_error:
        sys.exit(f"The search failed: {result.content}")
    for citation in result.structured_content["citations"]:
        print(f"[{citation['rank']}] {citation['chunk_id']}: {' '.join(citation['snippet'].split())}")


asyncio.run(main(" ".join(sys.argv[1:])))
