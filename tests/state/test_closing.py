import asyncio
from contextlib import suppress
from types import SimpleNamespace

import pytest

from agentmesh_mcp.settings.sections import State
from agentmesh_mcp.state.store import StateStore


@pytest.mark.anyio
async def test_closing_ends_a_reaper_whose_backend_loses_a_cancellation(clock):
    reaping, rounds = asyncio.Event(), []

    async def reap():
        rounds.append(1)
        reaping.set()
        with suppress(asyncio.CancelledError if len(rounds) == 1 else ()):
            await asyncio.Event().wait()

    store = StateStore(SimpleNamespace(reap=reap, listen=None), clock, State(reap_every_s=0.01))
    await reaping.wait()
    await asyncio.wait_for(store.aclose(), 30)
    assert store._reaper.cancelled()
