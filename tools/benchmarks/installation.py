"""A throwaway home for a benchmark, driven as a user would drive it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcp import Client, StdioServerParameters

AGENTMESH = [sys.executable, "-m", "agentmesh_mcp"]
_SETTINGS = {
    "quotas": {"rate_limits": {"ADMIN": {"requests_per_minute": 10**9}}},
    "telemetry": {"log_level": "WARNING"},
}


@dataclass(frozen=True)
class Installation:
    home: Path

    def timed(self, *arguments: str) -> tuple[Any, float]:
        """A command's result, and its seconds."""
        started = time.perf_counter()
        output = subprocess.check_output([*AGENTMESH, *arguments, "--home", str(self.home), "--json"])
        return json.loads(output), time.perf_counter() - started

    def client(self) -> Client:
        arguments = [*AGENTMESH[1:], "serve", "--role", "ADMIN", "--home", str(self.home)]
        return Client(StdioServerParameters(command=AGENTMESH[0], args=arguments, env=dict(os.environ)))


@contextmanager
def installation() -> Iterator[Installation]:
    with tempfile.TemporaryDirectory() as home:
        Path(home, "config.yaml").write_text(json.dumps(_SETTINGS), encoding="utf-8")
        yield Installation(Path(home))


async def timed_call(client: Client, tool: str, arguments: dict[str, Any]) -> tuple[Any, float]:
    """A tool's result, and its milliseconds."""
    started = time.perf_counter()
    result = await client.call_tool(tool, arguments)
    if result.is_error:
        raise SystemExit(f"{tool} failed: {result.content}")
    return result.structured_content, (time.perf_counter() - started) * 1000


def read_jsonl(path: Path) -> list[Any]:
    with path.open(encoding="utf-8") as file:
        return [json.loads(line) for line in file if line.strip()]
