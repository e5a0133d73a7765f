"""Turns a file, however it was saved, into text with `\\n` line ends."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from agentmesh_mcp.errors import InvalidRequest, TooLarge

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has its accented letters among plain ones. Longer runs are another script, and a
# well-formed UTF-8 accent means a UTF-8 file with damage elsewhere.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|\xc3[\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_SAVE_AS_UTF8 = "Save it as UTF-8. Commands that have --encoding also take its encoding there."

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


def decode(data: bytes, *, name: str, warn: Warn, encoding: str | None = None) -> str:
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if marked is None and b"\0" in data.rstrip(b"\0"):
        raise InvalidRequest(f"{name} is not text: it holds NUL bytes.")
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        failure = InvalidRequest(
            f"{name} is not valid {(marked or 'utf-8').upper()} at line {line}.", hint=_SAVE_AS_UTF8
        )
        if marked or (encoding is None and _NOT_WESTERN.search(data)):
            raise failure from None
        try:
            text = data.decode(encoding or "cp1252")
        except UnicodeDecodeError:
            raise (InvalidRequest(f"{name} is neither UTF-8 nor {encoding}.") if encoding else failure) from None
        except LookupError:
            raise InvalidRequest(f"{encoding} is not a known text encoding.") from None
        if encoding is None:
            warn(f"{name} is not UTF-8 (line {line}), so it was read as Windows-1252.")
    return text.lstrip("\ufeff").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")


def decode_lines(file: BinaryIO, *, name: str, warn: Warn, encoding: str | None = None) -> Iterator[str]:
    # Not `splitlines`, which also breaks at separators that JSON strings may hold.
    yield from decode(file.read(), name=name, warn=warn, encoding=encoding).split("\n")


def printable(text: str) -> str:
    """Composed, as macOS file names are not, and without half characters from bad names or cut-off escapes."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-Latin UTF-16 has a NUL in every other byte, and hardly any in between."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head) or min(even, odd) * 10 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
