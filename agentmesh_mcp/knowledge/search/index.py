"""Finds the best chunks of a namespace by their words and their vectors."""

from dataclasses import dataclass

from agentmesh_mcp.knowledge.namespaces import find_corpus
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

_CANDIDATES = 100
_MAX_NEIGHBOURS = 4096  # sqlite-vec's limit
_VECTOR_WEIGHT = 0.7

Scores = dict[int, float]


@dataclass(frozen=True)
class Passage:
    doc_id: str
    position: int
    title: str
    heading: str
    source: str
    text: str
    score: float


@dataclass(frozen=True)
class QueryVector:
    embedder: str
    values: bytes


class SearchIndex:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def search(self, namespace: str, expression: str, vector: QueryVector | None, limit: int) -> list[Passage]:
        return await self._database.read(lambda connection: _search(connection, namespace, expression, vector, limit))


def _search(
    connection: Connection, namespace: str, expression: str, vector: QueryVector | None, limit: int
) -> list[Passage]:
    corpus = find_corpus(connection, namespace)
    if corpus is None:
        return []
    # Chunks of half-written documents are in the indexes too, and are passed over below.
    ((unfinished,),) = connection.execute(SQL["unfinished"], (corpus.id,)).fetchall()
    candidates = max(limit, _CANDIDATES) + int(unfinished)
    lexical: Scores = {}
    semantic: Scores = {}
    if expression:
        lexical = dict(connection.execute(SQL["by_words"].format(namespace=corpus.id), (expression, candidates)))
    if vector and vector.embedder == corpus.embedder:
        neighbours = min(candidates, _MAX_NEIGHBOURS)
        semantic = dict(connection.execute(SQL["by_vector"].format(namespace=corpus.id), (vector.values, neighbours)))
    passages: list[Passage] = []
    for chunk_id, score in fuse(lexical, semantic, candidates):
        passages += [Passage(*row, score=score) for row in connection.execute(SQL["passage"], (chunk_id,))]  # type: ignore[misc]
        if len(passages) == limit:
            break
    return passages


def fuse(lexical: Scores, semantic: Scores, candidates: int) -> list[tuple[int, float]]:
    """Chunks, best first, with a score from 0 to 1: cosine mixed with BM25 as a share of the best BM25."""
    weight = _VECTOR_WEIGHT if semantic else 0
    best = max(lexical.values(), default=1) or 1
    # A chunk that missed a full list scored at most what the last on that list did.
    lexical_floor = min(lexical.values()) if len(lexical) >= candidates else 0
    semantic_floor = min(semantic.values(), default=0)
    scores = {
        chunk: weight * min(max(semantic.get(chunk, semantic_floor), 0), 1)
        + (1 - weight) * lexical.get(chunk, lexical_floor) / best
        for chunk in lexical.keys() | semantic.keys()
    }
    return sorted(scores.items(), key=lambda pair: (-pair[1], pair[0]))
