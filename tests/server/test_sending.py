import asyncio
import os

import pytest

from agentmesh_mcp.server.packets import _Joining
from agentmesh_mcp.server.wire import Wire

HEAD = b"HTTP/1.1 200 OK\r\n\r\n"

pytestmark = pytest.mark.anyio


class Packets(list):
    write = list.append

    def close(self):
        self.append("closed")

    def is_closing(self):
        return "closed" in self


async def test_a_head_leaves_with_its_body_or_alone_if_the_body_is_late_and_always_before_a_close():
    sent = Packets()
    transport = _Joining(sent, asyncio.get_running_loop())
    for data in (HEAD, b"body", HEAD):
        transport.write(data)
    await asyncio.sleep(0)
    for data in (b"an event", HEAD):
        transport.write(data)
    transport.close()
    await asyncio.sleep(0)
    assert sent == [HEAD + b"body", HEAD, b"an event", HEAD, "closed"]


@pytest.mark.parametrize("size", [100, 100_000])
async def test_a_client_that_is_not_reading_holds_up_no_other_work_and_loses_nothing(size):
    reading, writing = os.pipe()
    lines = [f"{n} {'é' * size}\n" for n in range(1_000_000 // size)]

    async def write():
        with os.fdopen(writing, "w", encoding="ascii") as file:
            for line in lines:
                await Wire(file).write(line)

    with os.fdopen(reading, encoding="utf-8") as client:
        writer = asyncio.create_task(write())
        await asyncio.sleep(0)  # it runs until the pipe is full
        assert not writer.done()
        assert await asyncio.to_thread(client.readlines) == lines
        await writer
