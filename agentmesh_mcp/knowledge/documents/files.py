"""Finds the files to ingest, and reads them into documents."""

import json
import os
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from agentmesh_mcp.decoding import Warn, read_text
from agentmesh_mcp.errors import InvalidRequest, MeshError
from agentmesh_mcp.knowledge.documents.shapes import MAX_ID_LENGTH, Document

_MARKDOWN = {".md", ".markdown"}
_JSONL = {".jsonl", ".ndjson"}
SUFFIXES = _MARKDOWN | _JSONL | {".txt", ".text"}
_BAD_LINES_NAMED = 20
_NOT_DOCUMENTS = {"node_modules", "__pycache__", "__MACOSX"}


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    """Its path below the folder that was named, or its file name if it was named itself."""


@dataclass
class FileReader:
    """Whatever cannot be read goes to `fail`, and the rest goes on."""

    max_bytes: int
    encoding: str | None
    warn: Warn
    fail: Callable[[str], None]
    skipped: int = 0
    """Files of other kinds, and documents with no text."""
    _seen: dict[str, str] = field(default_factory=dict)

    def find(self, paths: Sequence[Path]) -> list[Source]:
        found: dict[str, Source] = {}
        for path in paths:
            for source in self._below(path):
                found.setdefault(os.path.realpath(source.path), source)
        return list(found.values())

    def read(self, source: Source) -> Iterator[tuple[Document, float]]:
        """Each document, with the share of the file that has been read."""
        suffix = source.path.suffix.lower()
        try:
            text = read_text(source.path, max_bytes=self.max_bytes, warn=self.warn, encoding=self.encoding)
        except MeshError as error:
            self.fail(" ".join(filter(None, (error.reason, error.hint))))
            return
        origin = _printable(str(source.path.resolve()))
        if suffix in _JSONL:
            yield from self._rows(source, text, origin)
            return
        document = Document(
            id=source.name[-MAX_ID_LENGTH:],
            text=text,
            format="markdown" if suffix in _MARKDOWN else "text",
            source=source.name,
            origin=origin,
        )
        try:
            if self._wanted(document, str(source.path)):
                yield document, 1
        except InvalidRequest as error:
            self.fail(f"{source.path}: {error.reason} Ingest a folder that holds both, or use two namespaces.")

    def _below(self, path: Path) -> Iterator[Source]:
        if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
            walk = os.walk(path, onerror=lambda error: self.fail(f"{error.filename} cannot be read: {error.strerror}."))
            for folder, folders, files in walk:
                folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _NOT_DOCUMENTS)
                for file in sorted(Path(folder, name) for name in files if not name.startswith(".")):
                    if file.suffix.lower() in SUFFIXES and not file.is_fifo():
                        yield Source(file, _printable(file.relative_to(path).as_posix()))
                    else:
                        self.skipped += 1
        elif not os.path.exists(path):  # noqa: PTH110
            self.fail(f"{path} does not exist.")
        elif path.suffix.lower() in SUFFIXES or not path.suffix:
            yield Source(path, _printable(path.name))
        else:
            self.fail(f"{path} is not a kind of file that can be ingested: {', '.join(sorted(SUFFIXES))}.")

    def _rows(self, source: Source, text: str, origin: str) -> Iterator[tuple[Document, float]]:
        # Not `splitlines`, which also breaks at separators that JSON strings may hold.
        lines, bad = text.split("\n"), 0
        for number, line in enumerate(lines, 1):
            # Joining files leaves their byte-order marks in the middle.
            if not (line := line.strip().lstrip("\ufeff")):
                continue
            place = f"{source.path}, line {number}"
            try:
                if self._wanted(document := _row(line, source.name, origin), place):
                    yield document, number / len(lines)
            except InvalidRequest as error:
                if (bad := bad + 1) <= _BAD_LINES_NAMED:
                    self.fail(f"{place}: {error.reason}")
        if bad > _BAD_LINES_NAMED:
            self.fail(f"{source.path}: {bad - _BAD_LINES_NAMED:,} more of its lines could not be ingested.")

    def _wanted(self, document: Document, place: str) -> bool:
        if document.id in self._seen:
            raise InvalidRequest(f"it has the id {document.id!r}, which {self._seen[document.id]} already took.")
        self._seen[document.id] = place
        if not (document.text.strip() or document.title.strip()):
            self.skipped += 1
            return False
        return True


def _row(line: str, source: str, origin: str) -> Document:
    try:
        # Numbers stay as they were written, for ids such as 1.10.
        row = json.loads(line, strict=False, parse_int=str, parse_float=str)
    except (ValueError, RecursionError) as error:
        raise InvalidRequest(f"not valid JSON ({getattr(error, 'msg', 'nested too deeply')}).") from None
    if not isinstance(row, dict):
        raise InvalidRequest("each line should be one JSON object.")
    row = {name.strip().lower(): value for name, value in row.items() if value is not None} | {
        name: row[name] for name in ("id", "_id", "title", "text") if row.get(name) is not None
    }
    fields = {"id": row.get("id", row.get("_id")), "title": row.get("title", ""), "text": row.get("text", "")}
    if fields["id"] is None:
        raise InvalidRequest("the row has no `id` or `_id`.")
    if "text" not in row and row.keys() - {"id", "_id", "title"}:
        raise InvalidRequest(f"the row has no `text`, only {', '.join(ascii(name)[:40] for name in list(row)[:8])}.")
    for name, value in fields.items():
        if not isinstance(value, str):
            raise InvalidRequest(f"`{name}` should be a string.")
    doc_id = _printable(fields["id"].strip())
    if not 1 <= len(doc_id) <= MAX_ID_LENGTH:
        raise InvalidRequest(f"the id should be 1 to {MAX_ID_LENGTH} characters.")
    return Document(
        id=doc_id, title=_printable(fields["title"]), text=_printable(fields["text"]), source=source, origin=origin
    )


def _printable(text: str) -> str:
    """Composed, as macOS file names are not, and without half characters from bad names or cut-off escapes."""
    return unicodedata.normalize("NFC", text.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))
