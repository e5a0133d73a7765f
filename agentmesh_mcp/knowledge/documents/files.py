"""Finds the files to ingest, reads them into documents, and tells which stored documents they no longer hold."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from agentmesh_mcp.decoding import printable
from agentmesh_mcp.errors import MeshError
from agentmesh_mcp.knowledge.documents.chunking import Chunked, chunk
from agentmesh_mcp.knowledge.formats.kinds import is_readable
from agentmesh_mcp.knowledge.formats.options import Reading
from agentmesh_mcp.knowledge.formats.reading import read
from agentmesh_mcp.storage.sqlite import sqlite3

_NOT_DOCUMENTS = {"node_modules", "__pycache__", "__MACOSX", "site-packages"}


@dataclass(frozen=True, slots=True)
class Source:
    path: Path
    name: str
    """Its path below the folder that was named, or its file name if it was named itself."""
    origin: str


class FileReader:
    """Whatever cannot be read goes to the reading's `fail`, and the rest goes on."""

    def __init__(self, reading: Reading) -> None:
        self.skipped = 0
        """Files of other kinds, and documents with no text."""
        self._reading = reading
        self._roots: set[Path] = set()
        self._unread: set[Path] = set()
        self._listed: set[str] = set()
        # A temporary file, so that memory does not grow with the number of documents.
        self._seen = sqlite3.connect("")
        self._seen.execute("CREATE TABLE seen (id TEXT PRIMARY KEY, place BLOB) WITHOUT ROWID")

    def close(self) -> None:
        self._seen.close()

    def find(self, paths: Sequence[Path]) -> list[Source]:
        found: dict[str, Source] = {}
        for path in paths:
            for source in self._below(path):
                self._listed.add(source.origin)
                found.setdefault(os.path.realpath(source.path), source)
        return list(found.values())

    def read(self, source: Source) -> Iterator[tuple[Chunked, float]]:
        """Each document, with the share of the file that has been read."""

        def fail(problem: str) -> None:
            self._unread.add(Path(source.origin))
            self._reading.fail(problem)

        try:
            with source.path.open("rb") as file:
                size = os.fstat(file.fileno()).st_size or 1
                for parsed, place in read(file, source.name, str(source.path), replace(self._reading, fail=fail)):
                    if not (chunked := chunk(parsed, source.origin)).chunks:
                        self.skipped += 1
                    elif earlier := self._place_of(parsed.id):
                        advice = " Ingest a folder that holds both, or use two namespaces." * (parsed.id == source.name)
                        fail(f"{place}: it has the id {parsed.id!r}, which {earlier} already took.{advice}")
                    else:
                        self._seen.execute("INSERT INTO seen VALUES (?, ?)", (parsed.id, os.fsencode(place)))
                        yield chunked, 1 if file.closed else min(file.tell() / size, 1)
        except OSError as error:
            fail(f"{source.path} cannot be read: {error.strerror or 'it is not an ordinary file'}.")
        except MeshError as error:
            fail(" ".join(filter(None, (error.reason, error.hint))))

    def is_gone(self, doc_id: str, origin: str | None) -> bool:
        """Once all is read: whether the document came from the named paths, and is surely there no longer."""
        if origin is None or self._place_of(doc_id):
            return False
        around = (Path(origin), *Path(origin).parents)
        if self._roots.isdisjoint(around) or not self._unread.isdisjoint(around):
            return False
        # A file that a walk passes over, such as a hidden one, may have been ingested by name.
        return origin in self._listed or not os.path.isfile(origin)  # noqa: PTH113 - it never raises

    def _place_of(self, doc_id: str) -> str | None:
        rows = self._seen.execute("SELECT place FROM seen WHERE id = ?", (doc_id,)).fetchall()
        return os.fsdecode(rows[0][0]) if rows else None

    def _below(self, path: Path) -> Iterator[Source]:
        if not os.path.exists(path):  # noqa: PTH110 - unlike Path.exists, it never raises
            self._reading.fail(f"{path} does not exist.")
            return
        root = Path(printable(str(path.resolve())))
        self._roots.add(root)
        if not path.is_dir():
            yield Source(path, printable(path.name), str(root))
            return

        def unreadable(error: OSError) -> None:
            self._unread.add(root / printable(os.path.relpath(error.filename, path)))
            self._reading.fail(f"{error.filename} cannot be read: {error.strerror}.")

        for folder, folders, files in os.walk(path, onerror=unreadable):
            folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _NOT_DOCUMENTS)
            for file in sorted(Path(folder, name) for name in files if not name.startswith(".")):
                if is_readable(file.name) and not file.is_fifo():
                    name = printable(file.relative_to(path).as_posix())
                    yield Source(file, name, str(root / name))
                else:
                    self.skipped += 1
