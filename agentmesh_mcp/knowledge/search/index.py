"""Finds the best chunks of a namespace by their words and their vectors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from agentmesh_mcp.knowledge.namespaces import Corpus, find_corpus
from agentmesh_mcp.knowledge.words import any_of, identifiers, search_terms, telling_words
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

_CANDIDATES = 100
_MAX_NEIGHBOURS = 4096  # sqlite-vec's limit
_VECTOR_WEIGHT = 0.7
_LEAST_IDF = 1e-6  # FTS5's own floor

Scores = dict[int, float]


@dataclass(frozen=True)
class Passage:
    score: float
    doc_id: str
    position: int
    title: str
    heading: str
    source: str
    text: str


@dataclass(frozen=True)
class QueryVector:
    embedder: str
    values: bytes


class SearchIndex:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def search(
        self, namespace: str, query: str, synonyms: Sequence[str], vector: QueryVector | None, limit: int
    ) -> list[Passage]:
        def work(connection: Connection) -> list[Passage]:
            corpus = find_corpus(connection, namespace)
            if corpus is None:
                return []
            # Chunks of half-written documents are in the indexes too, and are passed over below.
            ((unfinished,),) = connection.execute(SQL["unfinished"], (corpus.id,)).fetchall()
            candidates = max(limit, _CANDIDATES) + int(unfinished)
            lexical = _by_words(connection, corpus, query, synonyms, candidates)
            semantic = _by_vector(connection, corpus, vector, candidates)
            passages: list[Passage] = []
            scores = _fuse(lexical, semantic, candidates)
            if named := _matching(connection, corpus, any_of(identifiers(query)), candidates):
                # A chunk with the very identifier comes before any that only looks like it.
                scores = {
                    chunk: ((chunk in named) + scores.get(chunk, 0)) / 2 for chunk in scores.keys() | named.keys()
                }
            for chunk_id, score in sorted(scores.items(), key=lambda pair: (-pair[1], pair[0])):
                passages += [Passage(score, *row) for row in connection.execute(SQL["passage"], (chunk_id,))]
                if len(passages) == limit:
                    break
            return passages

        return await self._database.read(work)


def _matching(connection: Connection, corpus: Corpus, expression: str, limit: int) -> Scores:
    return (
        dict(connection.execute(SQL["by_words"].format(namespace=corpus.id), (expression, limit))) if expression else {}
    )


def _by_words(connection: Connection, corpus: Corpus, query: str, synonyms: Sequence[str], limit: int) -> Scores:
    """BM25 as a share of what a chunk with every word of the query would score.

    A share of the best score found would make one stray common word look like a perfect match.
    """
    scores = _matching(connection, corpus, any_of([*search_terms(query), *synonyms]), limit)
    ideal = 0.0
    for word in dict.fromkeys(telling_words(query)):
        ((having,),) = connection.execute(SQL["chunks_with"].format(namespace=corpus.id), (any_of([word]),))
        ideal += max(_LEAST_IDF, math.log((max(corpus.chunks - having, 0) + 0.5) / (having + 0.5)))
    full = max([ideal, *scores.values()])
    return {chunk: score / full for chunk, score in scores.items()}


def _by_vector(connection: Connection, corpus: Corpus, vector: QueryVector | None, limit: int) -> Scores:
    if vector is None or vector.embedder != corpus.embedder:
        return {}
    rows = connection.execute(
        SQL["by_vector"].format(namespace=corpus.id), (vector.values, min(limit, _MAX_NEIGHBOURS))
    )
    return {chunk: min(max(cosine, 0), 1) for chunk, cosine in rows}


def _fuse(lexical: Scores, semantic: Scores, candidates: int) -> Scores:
    """A score from 0 to 1 for each chunk that either search found."""
    weight = _VECTOR_WEIGHT if semantic else 0
    # A chunk that missed a full list scored at most what the last on that list did.
    lexical_floor = min(lexical.values()) if len(lexical) >= candidates else 0
    semantic_floor = min(semantic.values(), default=0)
    return {
        chunk: weight * semantic.get(chunk, semantic_floor) + (1 - weight) * lexical.get(chunk, lexical_floor)
        for chunk in lexical.keys() | semantic.keys()
    }
