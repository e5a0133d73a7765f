"""Gives chunks their vectors: during an ingest, or later if there was no model then."""

import asyncio
import secrets
from contextlib import suppress

import structlog

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.errors import MeshError
from agentmesh_mcp.knowledge.namespaces import Corpus, find_corpus
from agentmesh_mcp.models.embedder import Embedder
from agentmesh_mcp.models.files import ModelUnavailable
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

_BATCH = 64
_LEASE_S = 15

log = structlog.get_logger()


class VectorBuilder:
    def __init__(self, database: Database, embedder: Embedder, clock: Clock) -> None:
        self._database = database
        self._embedder = embedder
        self._clock = clock
        self._worker = secrets.token_hex(8)
        self._claimed = False
        self._running: dict[str, asyncio.Task[None]] = {}

    async def missing(self, namespace: str) -> int:
        """How many chunks have no vector from the configured model."""

        def count(connection: Connection) -> int:
            corpus = find_corpus(connection, namespace)
            if corpus is None:
                return 0
            statement = SQL["count_all" if self._stale(corpus) else "count_missing"]
            return int(connection.execute(statement, (corpus.id,)).fetchall()[0][0])

        return await self._database.read(count)

    async def build_some(self, namespace: str, *, insist: bool) -> int:
        """Embed one batch and return its size. Unless it insists, it leaves the work to a process already at it."""
        corpus, rows = await self._database.read(lambda connection: self._next(connection, namespace))
        if corpus is None or not rows:
            return 0
        await self._embedder.embed([])  # loads the model, so that a process without one claims nothing
        self._claimed = True
        claim = {
            "namespace": corpus.id,
            "worker": self._worker,
            "now": self._clock.now(),
            "insist": insist,
            "lease": _LEASE_S,
        }
        if not await self._database.write(lambda connection: connection.execute(SQL["claim"], claim).rowcount):
            return 0
        vectors = await self._embedder.embed([f"{context}\n{text}".strip() for _, context, text in rows])
        by_chunk = {row[0]: vector for row, vector in zip(rows, vectors, strict=True)}
        await self._database.write(lambda connection: self._store(connection, namespace, by_chunk))
        return len(rows)

    async def catch_up(self, namespace: str, *, wait_s: float) -> int:
        """Start on any missing vectors in the background, and return how many are still missing.

        Only the call that starts the work waits for it, which is enough to finish a small corpus.
        """
        missing = await self.missing(namespace)
        if missing and namespace not in self._running:
            self._running[namespace] = asyncio.create_task(self._build_all(namespace))
            await asyncio.wait([self._running[namespace]], timeout=wait_s)
            return await self.missing(namespace)
        return missing

    async def aclose(self) -> None:
        tasks = list(self._running.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._claimed:
            with suppress(MeshError):
                await self._database.write(
                    lambda connection: connection.execute(SQL["release"], (self._worker,)).close()
                )

    async def _build_all(self, namespace: str) -> None:
        try:
            while await self.build_some(namespace, insist=False):
                pass
        except ModelUnavailable:
            pass  # the embedder has logged it, and the next query or status call tries again
        except MeshError as error:
            log.warning("vectors_not_built", namespace=namespace, cause=error.reason)
        finally:
            del self._running[namespace]

    def _stale(self, corpus: Corpus) -> bool:
        return corpus.embedder != self._embedder.name

    def _next(self, connection: Connection, namespace: str) -> tuple[Corpus | None, list[tuple[int, str, str]]]:
        corpus = find_corpus(connection, namespace)
        if corpus is None:
            return None, []
        statement = SQL["first_chunks" if self._stale(corpus) else "next_missing"]
        return corpus, connection.execute(statement, (corpus.id, _BATCH)).fetchall()

    def _store(self, connection: Connection, namespace: str, vectors: dict[int, bytes]) -> None:
        corpus = find_corpus(connection, namespace)
        if corpus is None:
            return
        if self._stale(corpus):
            # Two models' vectors cannot be compared, so a change of model starts afresh.
            dimensions = len(next(iter(vectors.values()))) // 4
            connection.execute(SQL["drop_vectors"].format(namespace=corpus.id))
            connection.execute(SQL["create_vectors"].format(namespace=corpus.id, dimensions=dimensions))
            connection.execute(SQL["mark_all_missing"], (corpus.id,))
            connection.execute(SQL["record_embedder"], (self._embedder.name, corpus.id))
        for chunk_id, vector in vectors.items():
            # The chunk may have been removed, or embedded by another process, in the meantime.
            if connection.execute(SQL["mark_embedded"], (chunk_id,)).rowcount:
                connection.execute(SQL["add_vector"].format(namespace=corpus.id), (chunk_id, vector))


def still_missing(count: int) -> str | None:
    """Why search is degraded while `count` chunks wait for their vectors."""
    return (
        f"Vectors are still being built, with {count:,} to go. Those chunks are found by words alone."
        if count
        else None
    )
