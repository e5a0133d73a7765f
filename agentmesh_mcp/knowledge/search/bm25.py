"""BM25 over one namespace's word index. Importing this module loads NumPy."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from agentmesh_mcp.knowledge.namespaces import Corpus
from agentmesh_mcp.knowledge.search import postings
from agentmesh_mcp.knowledge.search.postings import MAX_COUNT, MAX_WORDS, SPAN
from agentmesh_mcp.knowledge.search.terms import TERM_BITS, Identifier
from agentmesh_mcp.storage.sqlite import Connection

Scores = NDArray[np.float32]
Ids = NDArray[np.int64]

_K1, _B = 1.2, 0.75
_SAMPLED_BLOCKS = 2


class WordIndex:
    """Its arrays have a place for every chunk id of every block, used or not. Use it inside one transaction."""

    def __init__(self, connection: Connection, corpus: Corpus) -> None:
        self._connection = connection
        self._chunks = max(corpus.indexed, 1)
        blocks = postings.blocks(connection, corpus.id)
        self._blocks = [block for block, _ in blocks]
        self._firsts = np.array([first for _, first in blocks], np.int64)
        counts = np.arange(MAX_COUNT + 1, dtype=np.float32)[:, None]
        lengths = np.arange(MAX_WORDS + 1, dtype=np.float32) / max(corpus.words / self._chunks, 1)
        # Looked up by the low half of an entry, which is its count and its chunk's length.
        self._gains = (counts * (_K1 + 1) / (counts + _K1 * (1 - _B + _B * lengths))).ravel()

    def score(self, weights: Mapping[int, float]) -> tuple[Scores, dict[int, float]]:
        """Each place's score, and each term's idf."""
        scores = np.zeros(len(self._blocks) * SPAN, np.float32)
        idfs = {}
        for term, weight in weights.items():
            places, halves = self._entries(term)
            idfs[term] = idf = float(self._idf(np.array(len(places))))
            np.add.at(scores, places, self._gains.take(halves) * np.float32(weight * idf))
        return scores, idfs

    def holding(self, identifiers: Sequence[Identifier]) -> NDArray[np.int16]:
        """For each place: 2 for each identifier that it has as written, and 1 for each within a longer one."""
        points = np.zeros(len(self._blocks) * SPAN, np.int16)
        for identifier in identifiers:
            points += self._has(identifier.whole)
            points += np.logical_and.reduce([self._has(part) for part in identifier.parts])
        return points

    def gains(self, counts: Ids, words: Ids) -> Scores:
        return self._gains.take(counts * (MAX_WORDS + 1) + words)

    def rarities(self, terms: Ids) -> Scores:
        """Each term's idf, estimated from a few blocks so that the cost does not grow with the namespace."""
        sample = self._blocks[:: -(-len(self._blocks) // _SAMPLED_BLOCKS)]
        keys = json.dumps((np.array(sample)[:, None] << TERM_BITS | terms).ravel().tolist())
        sizes = self._connection.execute(postings.SQL["sizes"], (keys,)).fetchall()
        places, counts = np.array(sizes, np.int64).reshape(-1, 2).T
        having = np.bincount(places % len(terms), counts, len(terms))
        return self._idf(np.maximum(having * len(self._blocks) / len(sample), 1))

    def chunks_at(self, places: NDArray[np.intp]) -> Ids:
        return self._firsts[places // SPAN] + places % SPAN

    def places_of(self, chunks: Ids) -> NDArray[np.intp]:
        """An id whose block is not there gets the place at which it would begin."""
        blocks = np.searchsorted(self._firsts, chunks - chunks % SPAN)
        there = self._firsts[blocks.clip(max=len(self._firsts) - 1)] == chunks - chunks % SPAN
        return blocks * SPAN + np.where(there, chunks % SPAN, 0)

    def _idf(self, having: NDArray[np.float64]) -> Scores:
        return np.asarray(np.log1p((np.maximum(self._chunks - having, 0) + 0.5) / (having + 0.5)), np.float32)

    def _has(self, term: int) -> NDArray[np.bool_]:
        has = np.zeros(len(self._blocks) * SPAN, bool)
        has[self._entries(term)[0]] = True
        return has

    def _entries(self, term: int) -> tuple[NDArray[np.intp], NDArray[np.uint16]]:
        """The places that have the term, and the low half of each one's entry."""
        rows = postings.read(self._connection, [each << TERM_BITS | term for each in self._blocks])
        entries = np.frombuffer(b"".join(stored for _, stored in rows), "<u2").reshape(-1, 2)
        starts = np.array([block * SPAN for block, _ in rows], np.intp)
        return starts.repeat([len(stored) // 4 for _, stored in rows]) + entries[:, 1], entries[:, 0]
