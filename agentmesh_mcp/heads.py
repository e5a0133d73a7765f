"""Bounds what a connection may send outside a body. Uvicorn would keep all of it, before any key is checked."""

import json
import secrets

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MAX_HEAD_BYTES = 65_536
MAX_PIPELINED = 1000


class BoundedProtocol(HttpToolsProtocol):
    _room = MAX_HEAD_BYTES
    """Bytes that may still come before a head ends or a body goes on. So it holds for trailers too."""

    def data_received(self, data: bytes) -> None:
        while data and not self.transport.is_closing():
            if not self._room:
                return self._refuse()
            part, data = data[: self._room], data[self._room :]
            self._room -= len(part)
            super().data_received(part)
            if len(self.pipeline) > MAX_PIPELINED:
                self.pipeline.clear()
                self.transport.close()
        return None

    def on_headers_complete(self) -> None:
        self._room = MAX_HEAD_BYTES
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._room = MAX_HEAD_BYTES
        super().on_body(body)

    def _refuse(self) -> None:
        reason = f"The request's address and headers are over the limit of {MAX_HEAD_BYTES:,} bytes."
        body = json.dumps({"error": "too_large", "status": 431, "reason": reason, "trace_id": secrets.token_hex(16)})
        self.transport.write(
            b"HTTP/1.1 431 Request Header Fields Too Large\r\ncontent-type: application/json\r\n"
            b"connection: close\r\ncontent-length: %d\r\n\r\n%s" % (len(body), body.encode())
        )
        self.transport.close()
