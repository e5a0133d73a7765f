"""Writes and removes documents with their indexes, in commits short enough to let other processes write."""

from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from agentmesh_mcp.clock import DAY_S
from agentmesh_mcp.errors import Conflict
from agentmesh_mcp.knowledge.documents.chunking import Chunked
from agentmesh_mcp.knowledge.documents.shapes import Displaced, DocumentsAdded
from agentmesh_mcp.knowledge.namespaces import chunk_ids, find_corpus, vectors_of
from agentmesh_mcp.knowledge.search import postings
from agentmesh_mcp.knowledge.search.postings import Terms
from agentmesh_mcp.policy.limits.allowance import Allowance
from agentmesh_mcp.storage.database import Steps
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

CHUNKS_PER_COMMIT = 500
_ABANDONED_AFTER_S = DAY_S
"""Nothing else tells a document whose writer has died from one that another process is still writing."""


class _Version(NamedTuple):
    id: int
    live: int
    digest: str
    origin: str | None
    chunks: int
    size: int


class Writer:
    """A search sees each document's old version or its new one, never a mix. It makes the namespace if need be."""

    def __init__(self, connection: Connection, namespace: str, now: float) -> None:
        self._connection = connection
        self._now = now
        self._entering: list[Terms] = []
        self._leaving: list[Terms] = []
        self._displaced: list[Displaced] = []
        corpus = find_corpus(connection, namespace)
        self._namespace = corpus.id if corpus else self._run("add_namespace", namespace, now)

    def add(self, documents: Sequence[Chunked]) -> Steps[DocumentsAdded]:
        counts: Counter[str] = Counter(added=0, replaced=0, unchanged=0)
        for document in documents:
            outcome = yield from self._add(document)
            counts["replaced" if self._retire_other_names(document) else outcome] += 1
        yield from self._sweep()
        return DocumentsAdded(**counts, chunks=sum(len(each.chunks) for each in documents), displaced=self._displaced)

    def growth(self, documents: Sequence[Chunked]) -> int:
        """The bytes that adding them would add."""
        sizes = {each.id: _size(each) for each in documents}
        replaced = {*sizes, *(doc_id for each in documents for doc_id in self._other_names(each))}
        return sum(sizes.values()) - sum(old.size for doc_id in replaced for old in self._versions(doc_id) if old.live)

    def remove(self, doc_ids: Sequence[str]) -> Steps[list[str]]:
        """All of them are gone for searches with the first commit. Returns those that were there."""
        removed = [doc_id for doc_id in doc_ids if self._retire(self._versions(doc_id))]
        yield from self._sweep()
        return removed

    def _add(self, new: Chunked) -> Steps[Literal["added", "replaced", "unchanged"]]:
        versions = self._versions(new.id)
        old = next((each for each in versions if each.live), None)
        if old and old.digest == new.digest:
            if old.origin != new.origin:
                self._run("move", new.origin, old.id)
            # Anything else under this id was left by an interrupted ingest, or loses to this one.
            self._retire([each for each in versions if not each.live])
            return "unchanged"
        ((number,),) = self._connection.execute(SQL["number"], (len(new.chunks), self._namespace)).fetchall()
        first = chunk_ids(self._namespace)[number]
        row = (self._namespace, new.id, new.title, new.source, new.origin, new.digest, first, len(new.chunks))
        row_id = self._run("add_document", *row, size := _size(new), self._now)
        for chunk_id, chunk in enumerate(new.chunks, first):
            # The title counts twice.
            terms = Terms.of(chunk_id, f"{new.title}\n{new.title}\n{chunk.heading}\n{chunk.text}")
            self._run("add_chunk", chunk_id, row_id, chunk.page, terms.words, terms.packed, chunk.heading, chunk.text)
            self._entering.append(terms)
            if len(self._entering) >= CHUNKS_PER_COMMIT:
                yield from self._commit()
                self._require_intact(new.id, row_id)
        old = self._retire([each for each in self._versions(new.id) if each.id != row_id])
        self._run("make_live", row_id)
        self._run("count", 1, len(new.chunks), size, self._now, self._namespace)
        if old and old.origin and old.origin != new.origin:
            self._displaced.append(Displaced(id=new.id, origin=old.origin))
        return "replaced" if old else "added"

    def _retire_other_names(self, new: Chunked) -> bool:
        others = self._other_names(new)
        for doc_id in others:
            self._retire(self._versions(doc_id))
        return bool(others)

    def _other_names(self, new: Chunked) -> list[str]:
        """A file's id depends on the path by which it was named, and it must not stay under an earlier one."""
        if new.origin is None or new.id != new.source:
            return []
        others = self._connection.execute(SQL["other_names"], (self._namespace, new.origin, new.id)).fetchall()
        return [doc_id for (doc_id,) in others]

    def _retire(self, versions: list[_Version]) -> _Version | None:
        """Returns the live one. A process that is still writing another learns from this that it has lost."""
        for each in versions:
            self._run("condemn", each.id)
        if live := next((each for each in versions if each.live), None):
            self._run("count", -1, -live.chunks, -live.size, self._now, self._namespace)
        return live

    def _sweep(self) -> Steps[None]:
        """Also finishes what an interrupted process had begun to remove, and removes what one left half written."""
        self._run("condemn_abandoned", self._namespace, self._now - _ABANDONED_AFTER_S)
        while condemned := self._connection.execute(SQL["condemned"], (self._namespace,)).fetchall():
            ((row_id, first, count),) = condemned
            taken = self._connection.execute(SQL["take_chunks"], (first, first + count, CHUNKS_PER_COMMIT)).fetchall()
            self._leaving += [Terms(*row) for row in taken]
            if len(taken) < CHUNKS_PER_COMMIT:
                self._run("remove_document", row_id)
            if len(self._leaving) >= CHUNKS_PER_COMMIT:
                yield from self._commit()
        self._index()

    def _commit(self) -> Steps[None]:
        self._index()
        yield
        if not self._connection.execute(SQL["is_named"], (self._namespace,)).fetchall():
            raise Conflict("The namespace was removed while this was being written.")

    def _index(self) -> None:
        vectors = vectors_of(self._namespace)
        postings.add(self._connection, self._namespace, self._entering)
        vectors.add(self._connection, [each.chunk for each in self._entering])
        postings.remove(self._connection, self._namespace, self._leaving)
        vectors.remove(self._connection, [each.chunk for each in self._leaving])
        self._entering, self._leaving = [], []

    def _require_intact(self, doc_id: str, row_id: int) -> None:
        if not any(each.id == row_id and each.digest for each in self._versions(doc_id)):
            raise Conflict(f"Another process changed the document {doc_id!r} at the same time.", hint="Add it again.")

    def _versions(self, doc_id: str) -> list[_Version]:
        return [_Version(*row) for row in self._connection.execute(SQL["versions"], (self._namespace, doc_id))]

    def _run(self, name: str, *values: object) -> int:
        return self._connection.execute(SQL[name], values).lastrowid or 0


def add(
    connection: Connection, namespace: str, documents: Sequence[Chunked], now: float, allowance: Allowance
) -> Steps[DocumentsAdded]:
    """Documents that do not fit are refused together, unless another write takes their room while they go in."""
    with allowance.enforced(connection):
        writer = Writer(connection, namespace, now)
    if allowance.holdings:
        allowance.require_room(connection, writer.growth(documents))
        # Each commit has to fit, so those that make room go first.
        grows = {each.id: writer.growth([each]) > 0 for each in documents}
        documents = sorted(documents, key=lambda each: grows[each.id])
    return (yield from allowance.enforced_on_steps(connection, writer.add(documents)))


def _size(document: Chunked) -> int:
    return len(document.title.encode()) + sum(len((chunk.heading + chunk.text).encode()) for chunk in document.chunks)


def remove_namespace(connection: Connection, name: str) -> Steps[None]:
    """It is gone for searches with the first commit. This also finishes any removal that was interrupted."""
    connection.execute(SQL["unname"], (name,))
    for (namespace_id,) in connection.execute(SQL["unnamed"]).fetchall():
        ids = chunk_ids(namespace_id)
        while connection.execute(SQL["take_chunks"], (ids.start, ids.stop, 10 * CHUNKS_PER_COMMIT)).fetchall():
            yield
        yield from postings.drop(connection, namespace_id)
        yield from vectors_of(namespace_id).drop(connection)
        while connection.execute(SQL["remove_some_documents"], (namespace_id,)).rowcount:
            yield
        connection.execute(SQL["remove_namespace"], (namespace_id,))
