"""Look up a concept over Streamable HTTP, with a key.

agentmesh serve --http &
API_KEY=$(agentmesh key create --role READER) python examples/remote.py http://127.0.0.1:8080 dogpile
"""

import asyncio
import os
import sys

import httpx2
from mcp import Client
from mcp.client.streamable_http import streamable_http_client


async def main(url: str, text: str) -> None:
    async with (
        httpx2.AsyncClient(headers={"Authorization": f"Bearer {os.environ['API_KEY']}"}, timeout=60) as http,
        Client(streamable_http_client(f"{url}/mcp", http_client=http)) as client,
    ):
        result = await client.call_tool("concept_lookup", {"text": text})
    if result.is_error:
        sys.exit(f"The look-up failed: {result.content}")
    for concept in result.structured_content["concepts"]:
        print(concept["curie"], concept["label"], f"({concept['match_type']})")


asyncio.run(main(sys.argv[1], sys.argv[2]))
