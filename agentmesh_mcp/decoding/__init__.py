"""Turns a file, however it was saved, into text with `\\n` line ends."""

import codecs
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from agentmesh_mcp.decoding.choosing import choose_codec, invalid, not_text, unix_lines
from agentmesh_mcp.errors import InvalidRequest, TooLarge

# Composing takes quadratic time in a run of accents, so it is done in pieces that end between letters.
_PIECE = re.compile(r".{1,500}[^\0-\x7f\u3001\u3002]{0,500}", re.DOTALL)
# No decoder gives half a character, so one can stand for bytes that could not be decoded.
_UNDECODED = "\udfff"
codecs.register_error("agentmesh.mark", lambda error: (_UNDECODED, getattr(error, "end")))  # noqa: B009

Warn = Callable[[str], None]


def read_text(path: Path, *, max_bytes: int, warn: Warn, encoding: str | None = None) -> str:
    """Read a whole file. `encoding` applies only to one that is not Unicode."""
    try:
        size = path.stat().st_size
        if size <= max_bytes:
            with path.open("rb") as file:
                # A pipe reports no size.
                data = file.read(size or max_bytes + 1)
            size = len(data)
    except OSError as error:
        raise InvalidRequest(f"{path} cannot be read: {error.strerror}.") from None
    if size > max_bytes:
        raise TooLarge(f"{path} is over the limit of {max_bytes:,} bytes.")
    return decode(data, name=str(path), warn=warn, encoding=encoding)


def decode(data: bytes, *, name: str, warn: Warn, encoding: str | None = None, declared: str | None = None) -> str:
    """`declared` is the encoding that the file names for itself, which may have been left behind by an editor."""
    codec, warning = choose_codec(io.BytesIO(data), name, encoding, declared)
    try:
        text = data.decode(codec)
    except UnicodeDecodeError as error:
        before = unix_lines(data[: error.start].decode(codec, "replace"))
        raise invalid(name, codec, before.count("\n") + 1) from None
    text = unix_lines(text.lstrip("\ufeff").rstrip("\0\x1a"))
    if "\0" in text and not codec.startswith(("utf-16", "utf-32")):
        raise not_text(name)
    if warning:
        warn(warning)
    return text


def decode_lines(file: BinaryIO, *, name: str, warn: Warn, encoding: str | None = None) -> Iterator[str | None]:
    """The lines of a seekable file, one at a time. A line that is not in the file's encoding is None."""
    codec, warning = choose_codec(file, name, encoding, None)
    if warning:
        warn(warning)
    file.seek(0)
    lines = io.TextIOWrapper(file, codec, "agentmesh.mark")
    try:
        while line := lines.readline():
            # Joining files leaves their byte-order marks in the middle.
            yield None if _UNDECODED in line else line.lstrip("\ufeff").rstrip("\n\0\x1a")
    finally:
        # Otherwise the wrapper would close the caller's file.
        if not file.closed:
            lines.detach()


def printable(text: str) -> str:
    """Composed, as macOS file names are not, and without half characters from bad names or cut-off escapes."""
    if text.isascii():
        return text
    whole = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return "".join(unicodedata.normalize("NFC", piece) for piece in _PIECE.findall(whole))
