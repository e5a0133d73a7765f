"""How long a connection may go without a whole request. The tests fire the timers, so no real time passes."""

import asyncio
from unittest.mock import Mock

import pytest
import uvicorn
from starlette.responses import Response
from uvicorn.server import ServerState

from agentmesh_mcp.heads import BoundedProtocol

pytestmark = pytest.mark.anyio

WHOLE = b"GET / HTTP/1.1\r\n\r\n"
UPLOAD = b"PUT / HTTP/1.1\r\nContent-Length: 2\r\n\r\n"


class Connection:
    def __init__(self):
        self.timers, self.state = [], ServerState()
        self.transport = Mock(**{"is_closing.return_value": False, "get_extra_info.return_value": None})
        loop = Mock(create_task=asyncio.create_task, call_later=self._call_later)
        config = uvicorn.Config(Response(), interface="asgi3", log_config=None, ws="none")
        self.protocol = BoundedProtocol(config, self.state, {}, loop)
        self.protocol.connection_made(self.transport)

    def _call_later(self, _seconds, callback):
        self.timers.append(timer := Mock(fire=callback))
        return timer

    async def send(self, data):
        self.protocol.data_received(data)
        await asyncio.gather(*self.state.tasks)

    def running(self):
        return [each for each in self.timers if not each.cancel.called]


@pytest.mark.parametrize(
    ("start", "more"), [(b"", b""), (b"GET /", b"a"), (WHOLE, b"GET /"), (WHOLE + b"GET /", b"a"), (UPLOAD, b"a")]
)
async def test_bytes_that_end_no_request_do_not_keep_a_connection_open(start, more):
    connection = Connection()
    await connection.send(start)
    (timer,) = connection.running()
    await connection.send(more)
    assert connection.running() == [timer]
    connection.transport.close.assert_not_called()
    timer.fire()
    connection.transport.close.assert_called_once()


async def test_no_time_runs_during_an_answer_and_it_starts_anew_when_a_late_body_ends():
    connection = Connection()
    connection.protocol.data_received(UPLOAD)
    assert connection.running() == []
    await connection.send(b"a")
    (first,) = connection.running()
    await connection.send(b"b")
    (second,) = connection.running()
    assert second is not first
    connection.protocol.connection_lost(None)
    assert connection.running() == []
