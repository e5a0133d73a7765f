"""Hands a file to the reader for its format."""

import io
import re
from collections.abc import Iterator
from typing import BinaryIO, Literal

from agentmesh_mcp.decoding import decode, printable
from agentmesh_mcp.errors import InvalidRequest, TooLarge
from agentmesh_mcp.knowledge.formats import delimited, json_values, jsonl, markdown, rst, source_code
from agentmesh_mcp.knowledge.formats.kinds import kind_of
from agentmesh_mcp.knowledge.formats.options import Reading
from agentmesh_mcp.knowledge.formats.outlines import Outlined, plain
from agentmesh_mcp.knowledge.formats.parsed import MAX_ID_LENGTH, Parsed
from agentmesh_mcp.knowledge.formats.pdf import document as pdf

_XML_DECLARATION = rb"\A\s*<\?xml[^>]{0,100}encoding"
_LABEL = rb"""\s*[=:]\s*["']?([\w.-]{1,40})"""
_DECLARATIONS = {
    "html": re.compile(rb"(?:<meta\s[^<>]{0,200}charset|" + _XML_DECLARATION + rb")" + _LABEL, re.IGNORECASE),
    "code": re.compile(rb"\A(?:.*\n)?#.{0,100}coding" + _LABEL),
    "text": re.compile(_XML_DECLARATION + _LABEL),
}
_KINDS_READ = "PDF, DOCX, HTML, Markdown, reStructuredText, text, source code, CSV, TSV, JSON or JSONL"


def read(file: BinaryIO, name: str, shown: str, reading: Reading) -> Iterator[tuple[Parsed, str]]:
    """Each document in a seekable file, with its place. `name` is its id and source; messages call it `shown`."""
    name = printable(name)
    kind = kind_of(name)
    if kind is None:
        raise InvalidRequest(f"{shown} is not a kind of file that can be ingested: {_KINDS_READ}.")
    try:
        if file.seek(0, io.SEEK_END) > reading.max_bytes:
            raise TooLarge(f"{shown} is over the limit of {reading.max_bytes:,} bytes.")
        file.seek(0)
        if kind == "jsonl":
            yield from jsonl.read(file, name, shown, reading)
            return
        title, sections = _outline_file(file, kind, shown, reading)
    except OSError as error:
        raise InvalidRequest(f"{shown} cannot be read: {error.strerror or error}.") from None
    yield Parsed(name[-MAX_ID_LENGTH:], title, name, sections), shown


def outline(text: str, format: Literal["text", "markdown", "html", "rst"]) -> Outlined:  # noqa: A002
    """The title and sections of text that a caller sent."""
    text = printable(text).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return _outline_text(text, format, "The text")


def _outline_file(file: BinaryIO, kind: str, shown: str, reading: Reading) -> Outlined:
    if kind == "pdf":
        return pdf.outline(file, shown, reading)
    if kind == "word":
        from agentmesh_mcp.knowledge.formats.word import document as word

        return word.outline(file, shown, reading)
    data = file.read()
    if data.startswith(b"%PDF-"):
        raise InvalidRequest(f"{shown} is not text: it is a PDF.", hint="Give it a name that ends in .pdf.")
    found = _DECLARATIONS[kind].search(data[:8192]) if kind in _DECLARATIONS else None
    declared = found[1].decode() if found else None
    text = decode(data, name=shown, warn=reading.warn, encoding=reading.encoding, declared=declared)
    if kind in ("csv", "tsv"):
        return delimited.outline(text, shown, reading, usual="," if kind == "csv" else "\t")
    if kind == "json":
        return json_values.outline(text, shown, reading)
    return _outline_text(text, kind, shown)


def _outline_text(text: str, kind: str, shown: str) -> Outlined:
    if kind == "html":
        from agentmesh_mcp.knowledge.formats import html

        return html.outline(text, shown)
    return {"markdown": markdown.outline, "rst": rst.outline, "code": source_code.outline, "text": plain}[kind](text)
