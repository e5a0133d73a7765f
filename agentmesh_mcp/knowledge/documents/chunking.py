"""Cuts a document into chunks that follow its headings, paragraphs and sentences."""

import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from agentmesh_mcp.knowledge.documents.markdown import Section, outline
from agentmesh_mcp.knowledge.documents.shapes import Document
from agentmesh_mcp.knowledge.words import clean

# With its title, about the 256 tokens that the embedding model reads. Counted in characters so
# that a document is cut the same way whether or not the model is there.
MAX_CHUNK = 1000
_MAX_LABEL = 200
_BREAKS = [
    re.compile(pattern)
    for pattern in (r"\n[ \t]*\n", r"[.!?][\"')\]]?\s|[\u3002\uff01\uff1f]", r"\n", r"[;,]\s", r"\s")
]


@dataclass(frozen=True, slots=True)
class Chunk:
    heading: str
    context: str
    text: str


@dataclass(frozen=True)
class Chunked:
    document: Document
    title: str
    digest: str
    chunks: list[Chunk]


def chunk(document: Document) -> Chunked:
    text = clean(document.text)
    title, sections = outline(text) if document.format == "markdown" else ("", [Section((), text)])
    title = " ".join(clean(document.title or title).split())
    # A title or heading too long to be a label is also kept as text, so that none of it is lost.
    overlong = [
        each for each in dict.fromkeys([title, *(h for s in sections for h in s.headings)]) if len(each) > _MAX_LABEL
    ]
    chunks = []
    for section in [*sections, *(Section((), each) for each in overlong)]:
        heading = " > ".join(each for each in section.headings if each and each != title)[-_MAX_LABEL:]
        context = " > ".join(filter(None, (title[:_MAX_LABEL], heading)))
        chunks += [Chunk(heading, context, piece) for piece in split(section.text)]
    if title and not chunks:
        chunks = [Chunk("", "", title)]
    digest = hashlib.sha256("\0".join((document.format, document.source, title, text)).encode()).hexdigest()
    return Chunked(document, title[:_MAX_LABEL], digest, chunks)


def split(text: str) -> Iterator[str]:
    """Pieces of about equal length, so that the last is no scrap."""
    text = text.strip()
    start = 0
    while len(text) - start > MAX_CHUNK:
        left = len(text) - start
        end = _best_break(text, start, start + left // math.ceil(left / MAX_CHUNK))
        if piece := text[start:end].strip():
            yield piece
        start = end
    if piece := text[start:].strip():
        yield piece


def _best_break(text: str, start: int, ideal: int) -> int:
    for pattern in _BREAKS:
        ends = [match.end() for match in pattern.finditer(text, (start + ideal) // 2, start + MAX_CHUNK)]
        if ends:
            return min(ends, key=lambda end: abs(end - ideal))
    return ideal
