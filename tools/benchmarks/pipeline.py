"""What the pipeline adds to a call: key, role, arguments, limits, a committed audit row, metrics and a log line."""

import asyncio
import sys
import tempfile
import time
from contextlib import AsyncExitStack, redirect_stderr
from pathlib import Path

from figures import Figures, Table, percentile
from job import Job
from processes import running_redis
from uvicorn.loops.auto import auto_loop_factory

from agentmesh_mcp.admin.keys import CreatedKey, create_key
from agentmesh_mcp.logs import configure_logs
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.policy.access import POWER
from agentmesh_mcp.policy.audit.record import Envelope
from agentmesh_mcp.policy.identity import Local, Remote
from agentmesh_mcp.policy.operation import Call, Operation, operation
from agentmesh_mcp.policy.shapes import Acknowledged
from agentmesh_mcp.policy.telemetry.metrics import Metrics
from agentmesh_mcp.settings.loading import load_settings
from agentmesh_mcp.state.requests import Delete

ROUNDS = 20
UNLIMITED = ("RATE_LIMITS__POWER__REQUESTS_PER_MINUTE", "PER_ADDRESS", "PER_TENANT__BURST")


async def nothing(call: Call, request: Delete) -> Acknowledged:
    """An empty handler, so that all of the time is the pipeline's."""
    return Acknowledged()


KINDS = {"read": operation(access=POWER, read_only=True)(nothing), "write": operation(access=POWER)(nothing)}


async def open_mesh(stack: AsyncExitStack, redis_url: str | None, **more: str) -> tuple[Mesh, Envelope]:
    home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    variables = {f"AGENTMESH_QUOTAS__{name}": str(10**9) for name in UNLIMITED} | more
    settings = load_settings(home, None, variables | {"AGENTMESH_QUOTAS__REDIS_URL": redis_url or ""}, sys.exit)
    configure_logs(settings.telemetry)
    mesh = await stack.enter_async_context(Mesh(home, settings))
    mesh.observers.append(Metrics())
    owner = Envelope("cli", Local("default", "ADMIN", operator=True), "benchmark", "command")
    created = (await mesh.pipeline.run(create_key, owner, {"role": "POWER"})).body
    assert isinstance(created, CreatedKey)
    return mesh, Envelope("rest", Remote(created.key, None, "127.0.0.1"), "/benchmark", "POST")


async def time_calls(mesh: Mesh, envelope: Envelope, kind: Operation, count: int) -> list[float]:
    times = []
    for _ in range(count):
        started = time.perf_counter()
        answer = await mesh.pipeline.run(kind, envelope, {"key": "a secret of the usual length"})
        times.append((time.perf_counter() - started) * 1000)
        if answer.status != 200:
            raise SystemExit(f"A call failed: {answer.body}")
    if problem := await mesh.limiter.problem():
        raise SystemExit(problem)
    return times


async def time_all(redis_url: str, calls: int) -> Table:
    times: dict[tuple[str, str], list[float]] = {}
    async with AsyncExitStack() as stack:
        stack.enter_context(redirect_stderr(stack.enter_context(tempfile.TemporaryFile("w"))))  # noqa: SIM115
        meshes = {"in process": await open_mesh(stack, None)}
        meshes["in process, with a plan's calls a day"] = await open_mesh(
            stack, None, AGENTMESH_PLANS__SELF_HOSTED__CALLS_PER_DAY=str(10**9)
        )
        meshes["in Redis"] = await open_mesh(stack, redis_url)
        for turn in range(ROUNDS + 1):
            for limits, (mesh, envelope) in meshes.items():
                for name, kind in KINDS.items():
                    measured = await time_calls(mesh, envelope, kind, max(1, calls // ROUNDS))
                    times.setdefault((limits, name), []).extend(measured if turn else ())  # the first is a warm-up
    return [
        {"Limits counted": limits, "Call": name, "p50, ms": percentile(each, 50), "p99, ms": percentile(each, 99)}
        for (limits, name), each in times.items()
    ]


def measure(job: Job) -> Figures:
    calls = job.sized(2000)
    started = time.process_time()
    # On the loop that the servers use.
    with running_redis() as url, asyncio.Runner(loop_factory=auto_loop_factory()) as runner:
        table = runner.run(time_all(url, calls))
    costs = {"all of them, CPU s": time.process_time() - started}
    return Figures(f"{calls:,} calls of each kind", {"calls": table}, costs)
