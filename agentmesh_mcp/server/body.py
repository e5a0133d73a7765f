"""Reads a JSON request body, and stops as soon as it is known to be over a limit."""

from itertools import accumulate

from starlette.requests import ClientDisconnect, Request

from agentmesh_mcp.errors import InvalidRequest, TooLarge
from agentmesh_mcp.settings.sections import Security

_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},"))
_STEP = dict.fromkeys(b"[{", 1) | dict.fromkeys(b"]}", -1)


async def read_body(request: Request, limits: Security, *, wrapping: int) -> bytes:
    """`wrapping` is how many levels of the body are around an argument."""
    too_large = TooLarge(f"The request body is over the limit of {limits.max_body_bytes:,} bytes.")
    declared = request.headers.get("Content-Length", "")
    if declared.isdecimal() and int(declared) > limits.max_body_bytes:
        raise too_large
    body, outline = bytearray(), Outline()
    try:
        async for part in request.stream():
            body += part
            if len(body) > limits.max_body_bytes:
                raise too_large
            outline.feed(part)
            if outline.deepest > limits.max_json_depth + wrapping:
                raise InvalidRequest(f"The request body is nested more than {limits.max_json_depth} levels deep.")
            if outline.items > limits.max_json_items:
                raise TooLarge(f"The request body holds more than {limits.max_json_items:,} items.")
    except ClientDisconnect:
        raise InvalidRequest("The connection closed before the body was complete.") from None
    return bytes(body)


class Outline:
    """Measures JSON text that arrives in parts, without parsing it."""

    def __init__(self) -> None:
        self.deepest = 0
        self.items = 0
        self._depth = 0
        self._in_string = False
        self._escaping = False

    def feed(self, part: bytes) -> None:
        if not part:
            return
        plain = part[self._escaping :].replace(b"\\\\", b"").replace(b'\\"', b"")
        self._escaping = plain.endswith(b"\\")
        pieces = plain.split(b'"')
        structure = b"".join(pieces[self._in_string :: 2]).translate(None, _NOT_STRUCTURE)
        self._in_string ^= len(pieces) % 2 == 0
        self.items += len(structure) - structure.count(b"]") - structure.count(b"}")
        depths = list(accumulate(map(_STEP.__getitem__, structure.replace(b",", b"")), initial=self._depth))
        self._depth, self.deepest = depths[-1], max(self.deepest, *depths)
