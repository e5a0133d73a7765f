"""Picks the reader for a file by its name."""

import io
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import BinaryIO, Literal

from agentmesh_mcp.decoding import decode, printable
from agentmesh_mcp.errors import InvalidRequest, TooLarge
from agentmesh_mcp.knowledge.formats import jsonl, markdown
from agentmesh_mcp.knowledge.formats.options import Reading
from agentmesh_mcp.knowledge.formats.outlines import plain
from agentmesh_mcp.knowledge.formats.parsed import MAX_ID_LENGTH, Parsed, Section

__all__ = ["SUFFIXES", "Reading", "is_readable", "outline", "read"]

_MARKDOWN = {".md", ".markdown"}
_JSONL = {".jsonl", ".ndjson"}
SUFFIXES = frozenset(_MARKDOWN | _JSONL | {".txt", ".text"})


def is_readable(name: str) -> bool:
    """Whether a walk through a folder should take this file."""
    return PurePosixPath(name).suffix.lower() in SUFFIXES


def read(file: BinaryIO, name: str, shown: str, reading: Reading) -> Iterator[tuple[Parsed, str]]:
    """Each document in a seekable file, with its place. `name` is its id and source; messages call it `shown`."""
    name = printable(name)
    suffix = PurePosixPath(name).suffix.lower()
    if suffix and suffix not in SUFFIXES:
        raise InvalidRequest(f"{shown} is not a kind of file that can be ingested: {', '.join(sorted(SUFFIXES))}.")
    if file.seek(0, io.SEEK_END) > reading.max_bytes:
        raise TooLarge(f"{shown} is over the limit of {reading.max_bytes:,} bytes.")
    file.seek(0)
    if suffix in _JSONL:
        yield from jsonl.read(file, name, shown, reading)
        return
    text = decode(file.read(), name=shown, warn=reading.warn, encoding=reading.encoding)
    title, sections = outline(text, "markdown" if suffix in _MARKDOWN else "text")
    yield Parsed(name[-MAX_ID_LENGTH:], title, name, sections), shown


def outline(text: str, format: Literal["text", "markdown", "html", "rst"]) -> tuple[str, list[Section]]:  # noqa: A002
    """The title and sections of text that a caller sent."""
    text = printable(text).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return markdown.outline(text) if format == "markdown" else plain(text)
