"""The second pass of a search: fusion, feedback from the best candidates, and support from their neighbours.

Its cost depends on the number of candidates alone. Importing this module loads NumPy.
"""

import numpy as np
import simsimd

from agentmesh_mcp.knowledge.search import postings
from agentmesh_mcp.knowledge.search.bm25 import Scores
from agentmesh_mcp.knowledge.search.candidates import Candidates
from agentmesh_mcp.knowledge.search.terms import COMMON_TERMS
from agentmesh_mcp.storage.vectors.scan import highest

_VECTOR_WEIGHT = 0.6
_FEEDBACK_CHUNKS = 5
_FEEDBACK_TEMPERATURE = 0.1
_FEEDBACK_TERMS = 30
_TERM_FEEDBACK = 0.8
_VECTOR_FEEDBACK = 1.0
_SMOOTHED = 100
_NEIGHBOURS = 15
_SMOOTHING = 0.6
# A best match counts as a full one only above these, so that one stray word is not taken for an answer.
_FAIR_SHARE = 0.5
_FAIR_MARGIN = 0.1
# Among a few chunks, feedback and neighbours say nothing about the query. They count in full from here on.
_ENOUGH = 100
_SIEVE = 4096


def rank(candidates: Candidates, limit: int) -> list[tuple[int, float, int]]:
    """Each chunk's id, score and tier, best first."""
    if not candidates.terms:
        return []
    bm25, cosines = candidates.bm25, candidates.vectors @ candidates.query
    embedded = candidates.vectors.any(axis=1)
    trust = min(len(bm25) / _ENOUGH, 1) ** 2
    full = max(candidates.full_bm25, float(bm25.max()), 1e-6)
    by_words = _scaled(bm25, candidates.mean_bm25 * trust, _FAIR_SHARE * full * (1 - trust))
    by_meaning = _scaled(cosines, candidates.mean_cosine * trust, _FAIR_MARGIN)

    def fused(words: Scores, meaning: Scores) -> Scores:
        return np.where(embedded, _VECTOR_WEIGHT * meaning + (1 - _VECTOR_WEIGHT) * words, words)

    first = fused(by_words, by_meaning)
    shares = _shares(first + candidates.tiers)
    like_best = candidates.vectors @ (shares @ candidates.vectors)
    meaning = cosines + trust * _VECTOR_FEEDBACK * like_best
    words = by_words + trust * _TERM_FEEDBACK * _scaled(_by_their_terms(candidates, shares), 0, 1e-6)
    floor = float(np.median(meaning[embedded])) * trust if embedded.any() else 0
    second = fused(
        _scaled(words, float(np.median(words)) * trust, by_words.max() * (1 - trust) + 1 - by_words.max()),
        _scaled(meaning, floor, _FAIR_MARGIN),
    )
    final = second + trust * _SMOOTHING * _support(candidates, second)

    # The order is relative to the best candidate. How well that one fits sets the scale.
    fit = float(fused(bm25 / full, cosines.clip(0, 1)).max())
    scores = _scaled(final, min(float(final.min()), 0), 1e-6) * fit
    levels = np.union1d(candidates.tiers, [0])
    tiers = np.searchsorted(levels, candidates.tiers)
    if len(levels) > 1:
        # The tiers of those with an identifier share the upper half.
        scores = np.where(tiers > 0, 1 + (tiers - 1 + scores) / (len(levels) - 1), scores) / 2
    scores = scores.clip(0, 1)
    order = np.lexsort((-final, -tiers))[:limit].tolist()
    return [(candidates.terms[each].chunk, float(scores[each]), int(tiers[each])) for each in order]


def _scaled(scores: Scores, zero: float, least_range: float) -> Scores:
    return (scores - zero) / max(float(scores.max()) - zero, least_range, 1e-6)


def _shares(scores: Scores) -> Scores:
    """How much each candidate has to say in the feedback. A clear winner has nearly all the say."""
    best = highest(scores, _FEEDBACK_CHUNKS)
    shares = np.zeros_like(scores)
    shares[best] = np.exp((scores[best] - scores[best[0]]) / _FEEDBACK_TEMPERATURE)
    return shares / float(shares.sum())


def _by_their_terms(candidates: Candidates, shares: Scores) -> Scores:
    """BM25 for the most telling terms of the best candidates."""
    rows, terms, counts = postings.unpack(candidates.terms)
    lengths = np.array([each.words for each in candidates.terms])
    speaking = np.flatnonzero((shares > 0).take(rows))
    speaking = speaking[~np.isin(terms[speaking], COMMON_TERMS)]
    if not len(speaking):
        return np.zeros_like(shares)
    distinct, which = np.unique(terms[speaking], return_inverse=True)
    idfs = candidates.index.rarities(distinct)
    densities = counts[speaking] * (shares / lengths.clip(min=1))[rows[speaking]]
    weights = (np.bincount(which, densities) * idfs).astype(np.float32)
    kept = np.sort(highest(weights, _FEEDBACK_TERMS))
    # A term's last bits rule out nearly all the others, far more quickly than a search does.
    possible = np.zeros(_SIEVE, bool)
    possible[distinct[kept] & _SIEVE - 1] = True
    hits = np.flatnonzero(possible.take(terms & _SIEVE - 1))
    places = kept[np.searchsorted(distinct[kept], terms[hits]).clip(max=len(kept) - 1)]
    worth = np.where(distinct[places] == terms[hits], (weights * idfs)[places], 0)
    gains = candidates.index.gains(counts[hits], lengths[rows[hits]]) * worth
    return np.bincount(rows[hits], gains, len(shares)).astype(np.float32)


def _support(candidates: Candidates, scores: Scores) -> Scores:
    """For each of the better candidates, the scores of those of other documents that are most like it."""
    support = np.zeros_like(scores)
    best = highest(scores, _SMOOTHED)
    if len(best) > _NEIGHBOURS:
        vectors, documents = candidates.vectors[best], candidates.documents[best]
        cosines = np.asarray(simsimd.cdist(vectors, vectors, metric="dot"), np.float32)
        likeness = np.where(documents[:, None] == documents, 0, cosines).clip(min=0)
        likeness[likeness < np.partition(likeness, -_NEIGHBOURS)[:, -_NEIGHBOURS, None]] = 0
        totals = likeness.sum(axis=1)
        own = scores[best].clip(min=0)
        support[best] = np.where(totals > 0, likeness @ own / totals.clip(min=1e-6), own)
    return support
