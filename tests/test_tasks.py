import asyncio
from contextlib import suppress

from agentmesh_mcp import tasks


async def test_a_task_that_loses_cancellations_is_still_stopped(monkeypatch):
    monkeypatch.setattr(tasks, "AGAIN_AFTER_S", 0.01)

    async def hard_of_hearing():
        for _ in range(2):
            with suppress(asyncio.CancelledError):
                await asyncio.Event().wait()
        await asyncio.Event().wait()

    task = asyncio.create_task(hard_of_hearing())
    await asyncio.sleep(0)
    await tasks.stop(None, task)
    assert task.cancelled()
