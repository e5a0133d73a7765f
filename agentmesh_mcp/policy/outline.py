"""The depth of JSON text and the number of its items, known before it is parsed."""

from itertools import accumulate

from agentmesh_mcp.errors import TooLarge

_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},"))
_STEP = dict.fromkeys(b"[{", 1) | dict.fromkeys(b"]}", -1)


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


def require_few_items(text: bytes, what: str, max_items: int) -> None:
    """For JSON that came inside a string, which counted as one item of its request."""
    outline = Outline()
    outline.feed(text)
    if outline.items > max_items:
        raise TooLarge(f"{what} holds more than {max_items:,} items.")
