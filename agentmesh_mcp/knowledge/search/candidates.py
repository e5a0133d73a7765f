"""The first pass of a search, over a whole namespace: a few hundred chunks worth a closer look. Loads NumPy."""

import json
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agentmesh_mcp.knowledge.namespaces import Corpus
from agentmesh_mcp.knowledge.search.bm25 import Ids, Scores, WordIndex
from agentmesh_mcp.knowledge.search.postings import Terms
from agentmesh_mcp.knowledge.search.sought import Sought
from agentmesh_mcp.knowledge.search.terms import identifiers, searched
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside
from agentmesh_mcp.storage.vectors.scan import Scan, highest

SQL = statements_beside(__file__)

_FROM_EACH = 150
_SYNONYM_WEIGHT = 0.6
_NEIGHBOUR_WEIGHT = 0.3
_UNSEEN = -2  # below any cosine


@dataclass(frozen=True)
class Candidates:
    """Each array has a row for each candidate."""

    index: WordIndex
    terms: list[Terms]
    documents: Ids
    tiers: NDArray[np.int16]
    bm25: Scores
    mean_bm25: float
    """Of the whole namespace."""
    full_bm25: float
    """What a chunk of ordinary length with every word of the query would score."""
    vectors: Scores
    """Zeros for a chunk that has none."""
    query: Scores
    mean_cosine: float


def gather(connection: Connection, corpus: Corpus, sought: Sought, scan: Scan | None) -> Candidates:
    index, count = WordIndex(connection, corpus), max(_FROM_EACH, sought.limit)
    own = searched(sought.text)
    bm25, idfs = index.score(_added(sought) | {term: min(times, 2) for term, times in own.items()})
    named = identifiers(sought.text)
    tiers = index.holding(named)
    mean_bm25 = float(bm25.sum()) / corpus.indexed
    items, cosines = (scan.items, scan.cosines) if scan else (np.empty(0, np.int64), np.empty(0, np.float32))
    mean_cosine = float(cosines.mean()) if len(cosines) else 0
    # The chunks of documents that are half written or half removed are in both indexes.
    for bounds in np.array(connection.execute(SQL["unfinished"], (corpus.id,)).fetchall(), np.int64):
        places = slice(*index.places_of(bounds))
        bm25[places] = tiers[places] = 0
        cosines[slice(*np.searchsorted(items, bounds))] = _UNSEEN

    found = [items[highest(cosines, count, above=_UNSEEN)], index.chunks_at(highest(bm25, count, above=0))]
    if named and len(holders := np.flatnonzero(tiers)):
        order = tiers[holders] * (bm25.max() + 1) + bm25[holders]
        found.append(index.chunks_at(holders[highest(order, count)]))
    chunks = np.unique(np.concatenate(found))
    rows = connection.execute(SQL["terms"], (json.dumps(chunks.tolist()),)).fetchall()
    chosen = index.places_of(chunks)
    return Candidates(
        index,
        terms=[Terms._make(row[:3]) for row in rows],
        documents=np.array([row[3] for row in rows], np.int64),
        tiers=tiers[chosen],
        bm25=bm25[chosen],
        mean_bm25=mean_bm25,
        full_bm25=sum(idfs[term] for term in own),
        vectors=scan.vectors(chunks) if scan else np.zeros((len(chunks), 1), np.float32),
        query=scan.query if scan else np.zeros(1, np.float32),
        mean_cosine=mean_cosine,
    )


def _added(sought: Sought) -> dict[int, float]:
    """The terms of the concepts' names and ids. Those of the concepts that the query mentions count most."""
    weights: dict[int, float] = {}
    for concept in sought.concepts:
        nearness = _NEIGHBOUR_WEIGHT / concept.hops if concept.hops else 1
        weighted = [(term, _SYNONYM_WEIGHT) for name in concept.names for term in searched(name)]
        weighted += [(term, 1) for term in searched(concept.label)]
        weighted += [(each.whole, 1) for each in identifiers(concept.curie)]
        for term, weight in weighted:
            weights[term] = max(weights.get(term, 0), weight * nearness)
    return weights
