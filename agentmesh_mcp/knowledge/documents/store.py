"""Writes documents and their word index, in commits short enough to let other processes write."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.errors import Conflict
from agentmesh_mcp.knowledge.documents.chunking import Chunked
from agentmesh_mcp.knowledge.documents.shapes import Displaced, DocumentsAdded
from agentmesh_mcp.knowledge.namespaces import find_corpus
from agentmesh_mcp.storage.database import Database, Steps
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

CHUNKS_PER_COMMIT = 500


class DocumentStore:
    def __init__(self, database: Database, clock: Clock) -> None:
        self._database = database
        self._clock = clock

    async def add(self, namespace: str, documents: Sequence[Chunked]) -> DocumentsAdded:
        """Add or replace by id. A search sees each document's old version or its new one, never a mix."""
        return await self._database.write_in_steps(
            lambda connection: _Writer(connection, namespace, self._clock.now()).add_all(documents)
        )


class _Version(NamedTuple):
    id: int
    live: int
    digest: str
    origin: str | None
    chunks: int


class _Writer:
    def __init__(self, connection: Connection, namespace: str, now: float) -> None:
        self._connection = connection
        self._now = now
        self._since_commit = 0
        self._displaced: list[Displaced] = []
        if corpus := find_corpus(connection, namespace):
            self._namespace = corpus.id
        else:
            self._namespace = connection.execute(SQL["add_namespace"], (namespace, now)).lastrowid or 0
            self._run("create_words")

    def add_all(self, documents: Sequence[Chunked]) -> Steps[DocumentsAdded]:
        counts = {"added": 0, "replaced": 0, "unchanged": 0}
        for document in documents:
            counts[(yield from self._add(document))] += 1
        return DocumentsAdded(**counts, chunks=sum(len(each.chunks) for each in documents), displaced=self._displaced)

    def _add(self, new: Chunked) -> Steps[Literal["added", "replaced", "unchanged"]]:
        document = new.document
        versions = self._versions(document.id)
        old = next((each for each in versions if each.live), None)
        if old and old.digest == new.digest:
            if old.origin != document.origin:
                self._run("move", (document.origin, old.id))
            # Anything else under this id was left by an interrupted ingest, or loses to this one.
            yield from self._remove([each.id for each in versions if not each.live])
            return "unchanged"
        row = (self._namespace, document.id, new.title, document.source, document.origin, new.digest, len(new.chunks))
        row_id = self._run("add_document", row)
        for position, chunk in enumerate(new.chunks):
            chunk_id = self._run(
                "add_chunk", (self._namespace, row_id, position, chunk.heading, chunk.context, chunk.text)
            )
            self._run("add_words", (chunk_id, chunk.context, chunk.text))
            if self._due(1):
                yield
                self._require_intact(document.id, row_id)
        others = [each for each in self._versions(document.id) if each.id != row_id]
        old = next((each for each in others if each.live), None)
        self._connection.execute(SQL["make_live"], {"id": row_id, "namespace": self._namespace, "doc_id": document.id})
        self._run("count", (0 if old else 1, len(new.chunks) - (old.chunks if old else 0), self._now, self._namespace))
        if old and old.origin and old.origin != document.origin:
            self._displaced.append(Displaced(id=document.id, origin=old.origin))
        yield from self._remove([each.id for each in others])
        return "replaced" if old else "added"

    def _remove(self, row_ids: list[int]) -> Steps[None]:
        for row_id in row_ids:
            # Tells a process that is still writing this version that it has lost.
            self._run("condemn", (row_id,))
        for row_id in row_ids:
            while chunks := self._connection.execute(SQL["some_chunks"], (row_id, CHUNKS_PER_COMMIT)).fetchall():
                for chunk_id, context, text, embedded in chunks:
                    self._run("remove_words", (chunk_id, context, text))
                    if embedded:
                        self._run("remove_vector", (chunk_id,))
                    self._run("remove_chunk", (chunk_id,))
                if self._due(len(chunks)):
                    yield
            self._run("remove_document", (row_id,))

    def _require_intact(self, doc_id: str, row_id: int) -> None:
        if not any(each.id == row_id and each.digest for each in self._versions(doc_id)):
            raise Conflict(f"Another process wrote the document {doc_id!r} at the same time.", hint="Ingest it again.")

    def _due(self, chunks: int) -> bool:
        self._since_commit += chunks
        if self._since_commit < CHUNKS_PER_COMMIT:
            return False
        self._since_commit = 0
        return True

    def _versions(self, doc_id: str) -> list[_Version]:
        return [_Version(*row) for row in self._connection.execute(SQL["versions"], (self._namespace, doc_id))]

    def _run(self, name: str, values: Sequence[object] = ()) -> int:
        return self._connection.execute(SQL[name].format(namespace=self._namespace), values).lastrowid or 0
