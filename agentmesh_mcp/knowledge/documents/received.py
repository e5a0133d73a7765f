"""Reads the documents that a caller sent. If any cannot be read, none is added."""

import base64
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import BinaryIO, Literal

from agentmesh_mcp.decoding import Warn
from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.knowledge.documents.chunking import Chunked, chunk
from agentmesh_mcp.knowledge.documents.shapes import Document
from agentmesh_mcp.knowledge.formats.kinds import SUFFIXES, kind_of
from agentmesh_mcp.knowledge.formats.options import Reading
from agentmesh_mcp.knowledge.formats.parsed import Parsed
from agentmesh_mcp.knowledge.formats.reading import outline, read

_MARKUPS: tuple[Literal["markdown", "html", "rst"], ...] = ("markdown", "html", "rst")


def receive(documents: Sequence[Document], max_bytes: int, warn: Warn) -> list[Chunked]:
    """`max_bytes` bounds what all of them unpack to."""
    found: dict[str, Chunked] = {}
    for place, document in enumerate(documents):
        path = f"documents.{place}"
        for parsed in _parse(document, path, Reading(max(max_bytes, 0), None, warn, _refuse)):
            if parsed.id in found:
                raise InvalidRequest.at(path, f"has the id {parsed.id!r}, which an earlier one took")
            found[parsed.id] = chunked = chunk(parsed)
            if not chunked.chunks:
                raise InvalidRequest.at(path, f"has no text in {parsed.id!r}")
            max_bytes -= sum(len(each.text) for each in chunked.chunks)
    return list(found.values())


def receive_file(file: BinaryIO, name: str, max_bytes: int, warn: Warn) -> list[Chunked]:
    """As `agentmesh ingest` reads a file of that name."""
    found: dict[str, Chunked] = {}
    empty = 0
    for parsed, place in read(file, name, name, Reading(max_bytes, None, warn, _refuse)):
        if not (chunked := chunk(parsed)).chunks:
            empty += 1
        elif found.setdefault(parsed.id, chunked) is not chunked:
            raise InvalidRequest(f"{place}: it has the id {parsed.id!r}, which an earlier one took.")
    if not found:
        raise InvalidRequest(f"{name} has no text.")
    if empty:
        warn(f"{name}: rows with no text were left out ({empty:,}).")
    return list(found.values())


def _parse(document: Document, path: str, reading: Reading) -> Iterator[Parsed]:
    # The id comes first: a URL's ending, such as .php or .org, often says nothing of its content.
    name = next((each for each in (document.id, document.source) if _suffix(each) in SUFFIXES), document.id)
    kind = kind_of(name)
    if document.text is not None:
        markup = document.format or next((each for each in _MARKUPS if each == kind), None)
        title, sections = outline(document.text, markup or "text")
        yield Parsed(document.id, document.title or title, document.source, sections)
        return
    try:
        content = base64.b64decode("".join((document.base64 or "").split()), validate=True)
    except ValueError:
        raise InvalidRequest.at(f"{path}.base64", "is not base64") from None
    for parsed, _ in read(io.BytesIO(content), name, f"{path} ({name})", reading):
        named = parsed if kind == "jsonl" else replace(parsed, id=document.id, title=document.title or parsed.title)
        yield replace(named, source=document.source or named.source)


def _suffix(name: str) -> str:
    return PurePosixPath(name).suffix.lower()


def _refuse(problem: str) -> None:
    raise InvalidRequest(problem)
