"""Standard output as the SDK writes to it, less its two hops to a thread for each message."""

import select
import sys
from typing import TextIO

import anyio

_SELECTABLE_DESCRIPTORS = 1024


class Wire(anyio.AsyncFile[str]):
    def __init__(self, file: TextIO) -> None:
        super().__init__(file)
        self._buffer = file.buffer
        # Windows cannot be asked about a pipe, and a terminal says that it is writable with room for one byte.
        self._can_ask = sys.platform != "win32" and not file.isatty() and file.fileno() < _SELECTABLE_DESCRIPTORS

    async def write(self, text: str) -> int:
        data = text.encode()
        if self._has_room(len(data)):
            self._send(data)
        else:
            # A client that is slow to read must not hold up the loop, which reads what that client is writing.
            await anyio.to_thread.run_sync(self._send, data)
        return len(text)

    async def flush(self) -> None:
        """Each write already has."""

    def _send(self, data: bytes) -> None:
        self._buffer.write(data)
        self._buffer.flush()

    def _has_room(self, size: int) -> bool:
        """A pipe that is said to be writable takes PIPE_BUF bytes without a wait."""
        return self._can_ask and size <= select.PIPE_BUF and bool(select.select((), (self._buffer,), (), 0)[1])
