import asyncio
import fcntl
import os
import resource
import threading
import tty
from concurrent.futures import ThreadPoolExecutor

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


async def test_a_terminal_that_is_not_reading_holds_up_no_other_work():
    reading, writing = os.openpty()
    tty.setraw(writing)
    line, loop_ran = f"{'x' * 4000}\n", threading.Event()

    def read_late():
        with os.fdopen(reading, "rb", closefd=False) as terminal:
            return loop_ran.wait(20), terminal.read(100 * len(line))

    with os.fdopen(writing, "w", encoding="utf-8") as file, ThreadPoolExecutor(1) as threads:
        reader = threads.submit(read_late)
        asyncio.get_running_loop().call_soon(loop_ran.set)
        for _ in range(100):
            await Wire(file).write(line)
        assert reader.result() == (True, 100 * line.encode())
    os.close(reading)


async def test_answers_reach_a_file_whose_descriptor_is_too_high_for_select(tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    try:
        with (tmp_path / "out").open("wb") as low, os.fdopen(fcntl.fcntl(low, fcntl.F_DUPFD, 1024), "w") as high:
            await Wire(high).write("an answer\n")
            assert (tmp_path / "out").read_bytes() == b"an answer\n"
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
