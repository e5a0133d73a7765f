import asyncio
import gc
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from agentmesh_mcp.cli.options import DEFAULTS, Options, RoleName, require_agent_name
from agentmesh_mcp.cli.output import Failed, say_json


def serve(
    *,
    http: bool = False,
    host: str | None = None,
    port: int | None = None,
    agent: str | None = None,
    role: RoleName | None = None,
    options: Options = DEFAULTS,
) -> None:
    """Serve MCP over stdio, or with --http serve /mcp, /sse and REST.

    Parameters
    ----------
    http
        Listen for HTTP. Callers then need a key.
    host
        With --http: the address to listen on. Default: the api.host setting, 127.0.0.1.
    port
        With --http: the port, or 0 for a free one. Default: the api.port setting, 8080.
    agent
        Over stdio: the agent's name in the audit trail.
    role
        Over stdio: the caller's role. Default: POWER.
    """
    if http and (agent or role or options.tenant != DEFAULTS.tenant):
        raise Failed("--agent, --role and --tenant are for stdio.", "Over HTTP each key has its own.")
    if not http and (host or port is not None):
        raise Failed("--host and --port need --http.")
    if http:
        _serve_http(options, host, port)
    else:
        _serve_stdio(options, agent, role or "POWER", _claim_stdout())


def _claim_stdout() -> TextIO:
    """Take stdout for the protocol, and send all else that is written to it to stderr, until the process ends.

    The SDK does the same only while it serves, so it would let through what a library prints on
    import, and what sits in a buffer until exit.
    """
    wire = os.fdopen(os.dup(1), "w", encoding="utf-8", newline="\n")
    os.dup2(2, 1)
    return wire


@contextmanager
def _long_lived() -> Iterator[None]:
    """Imports make many objects that never die, and looking among them for garbage only slows the start."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _serve_stdio(options: Options, agent: str | None, role: RoleName, wire: TextIO) -> None:
    with _long_lived():
        from agentmesh_mcp.logs import configure_logs
        from agentmesh_mcp.mesh import Mesh
        from agentmesh_mcp.policy.identity import Local
        from agentmesh_mcp.server.stdio import serve_stdio

    if agent is not None:
        require_agent_name(agent)
    settings = options.settings()
    configure_logs(settings.telemetry)
    # The thread that reads stdin cannot be interrupted, and every answered write is already committed.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    asyncio.run(serve_stdio(Mesh(options.home_folder, settings), Local(options.tenant, role, agent), wire))


def _serve_http(options: Options, host: str | None, port: int | None) -> None:
    import structlog

    from agentmesh_mcp.logs import configure_logs
    from agentmesh_mcp.mesh import Mesh
    from agentmesh_mcp.server.web import http_server, listen

    if port is not None and not 0 <= port <= 65535:
        raise Failed("--port should be from 0 to 65535.")
    settings = options.settings()
    api = settings.api.model_copy(update={"host": host or settings.api.host})
    configure_logs(settings.telemetry)
    with listen(api.host, api.port if port is None else port) as listener:
        server = http_server(Mesh(options.home_folder, settings.model_copy(update={"api": api})))
        url = f"http://{f'[{api.host}]' if ':' in api.host else api.host}:{listener.getsockname()[1]}"
        structlog.get_logger().info("listening", mcp=f"{url}/mcp", sse=f"{url}/sse", docs=f"{url}/docs")
        if options.json:
            say_json({"url": url})
        with suppress(KeyboardInterrupt):
            server.run([listener])
