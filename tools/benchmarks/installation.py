"""A throwaway home for a benchmark, driven as a user would drive it."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from mcp import Client, StdioServerParameters
from mcp.client.stdio import stdio_client

AGENTMESH = [sys.executable, "-m", "agentmesh_mcp"]
BARE = """
from mcp.server.mcpserver import MCPServer
server = MCPServer("bare")
@server.tool()
def nothing() -> str:
    return ""
server.run()
"""
_SETTINGS = {
    "quotas": {"rate_limits": {"ADMIN": {"requests_per_minute": 10**9}}, "per_address": 10**9},
}


@dataclass(frozen=True)
class Server:
    url: str
    pid: int


@dataclass(frozen=True)
class Installation:
    home: Path
    log: TextIO

    def timed(self, *arguments: str) -> tuple[Any, float]:
        """A command's result, and its seconds."""
        started = time.perf_counter()
        output = subprocess.check_output([*AGENTMESH, *arguments, "--home", str(self.home), "--json"])
        return json.loads(output), time.perf_counter() - started

    def client(self) -> Client:
        arguments = [*AGENTMESH[1:], "serve", "--role", "ADMIN", "--home", str(self.home)]
        parameters = StdioServerParameters(command=AGENTMESH[0], args=arguments, env=dict(os.environ))
        return Client(stdio_client(parameters, self.log))

    @contextmanager
    def serving(self) -> Iterator[Server]:
        command = [*AGENTMESH, "serve", "--http", "--port", "0", "--json", "--home", str(self.home)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self.log, text=True) as server:
            try:
                assert server.stdout
                yield Server(json.loads("".join(islice(server.stdout, 3)))["url"], server.pid)
            finally:
                server.terminate()


@contextmanager
def installation(kept: Path | None = None, /, **sections: object) -> Iterator[Installation]:
    """In the folder `kept`, or else in a temporary one."""
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
    folder = nullcontext(str(kept)) if kept else tempfile.TemporaryDirectory()
    with folder as home, Path(home, "server.log").open("a", encoding="utf-8") as log:
        Path(home, "config.yaml").write_text(json.dumps(_SETTINGS | sections), encoding="utf-8")
        yield Installation(Path(home), log)


async def timed_call(client: Client, tool: str, arguments: dict[str, Any]) -> tuple[Any, float]:
    """A tool's result, and its milliseconds."""
    started = time.perf_counter()
    result = await client.call_tool(tool, arguments)
    if result.is_error:
        raise SystemExit(f"{tool} failed: {result.content}")
    return result.structured_content, (time.perf_counter() - started) * 1000


def peak_mb(pid: int) -> int:
    """A running process's peak resident size. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text(encoding="utf-8")
    return int(status.partition("VmHWM:")[2].split()[0]) // 1024


def read_jsonl(path: Path) -> list[Any]:
    with path.open(encoding="utf-8") as file:
        return [json.loads(line) for line in file if line.strip()]
