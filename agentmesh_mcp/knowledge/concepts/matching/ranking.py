"""Scores concepts by their words, their meaning and their place in the hierarchy."""

from dataclasses import dataclass

import numpy as np

from agentmesh_mcp.knowledge.concepts.matching.lexicon import Lexicon
from agentmesh_mcp.knowledge.concepts.matching.rows import Floats, Ints, Rows
from agentmesh_mcp.knowledge.concepts.matching.wording import Wording
from agentmesh_mcp.knowledge.concepts.names import Match, MatchType
from agentmesh_mcp.storage.vectors.scan import Scan, highest

WEIGHTS = {"name": 4.0, "both": 2.0, "text": 4.0, "meaning": 7.0, "synonyms": 1.0, "children": 1.0}
"""Of the kinds of evidence, each from 0 to 1, that `_evidence` describes."""

SAME_WORDS = 0.8
OTHER_WORDS = 0.7
_LEAST = 0.2
_NAMES_WEIGHED = 120
_CONTEXT = 0.9
_CLOSE = 0.7


@dataclass(frozen=True)
class _Shortlist:
    concepts: Ints
    names: Rows
    of_name: Floats
    """For each name, the share of it that the text covers."""
    of_text: Floats
    """For each name, the share of the text that it covers."""
    nearness: Floats
    """For each word of the text and each name."""


def rank(lexicon: Lexicon, text: str, count: int, *, loosely: bool, scan: Scan | None = None) -> dict[int, Match]:
    """The best concepts, by their places. A scan must hold a vector for every name."""
    wording = Wording(lexicon, text, loosely=loosely)
    if not wording.words or not len(lexicon.names):
        return {}
    rough = _rough_scores(lexicon, wording) + (scan.cosines if scan else 0)
    places = np.flatnonzero(rough > 0)
    if not len(places):
        return {}
    best = places[highest(rough[places].astype(np.float32), 4 * count + (_NAMES_WEIGHED if loosely else 0))]
    listed = _align(lexicon, wording, np.unique(lexicon.concept_of[best]))
    evidence = _evidence(lexicon, wording, listed, scan)
    scores = np.average(list(evidence.values()), axis=0, weights=[WEIGHTS[kind] for kind in evidence]) * OTHER_WORDS
    matches = {
        int(listed.concepts[row]): Match(_match_type(evidence, row), float(scores[row]))
        for row in np.argsort(-scores, kind="stable")[:count].tolist()
        if scores[row] >= _LEAST
    }
    for name in listed.names.values[np.minimum(listed.of_name, listed.of_text) >= _CLOSE].tolist():
        concept = int(lexicon.concept_of[name])
        if match := _same_words(lexicon, wording, name):
            earlier = matches.get(concept, match)
            keep = earlier.kind in ("misspelt", "reordered") and earlier.score > match.score
            matches[concept] = earlier if keep else Match(match.kind, max(match.score, earlier.score))
    return matches


def _rough_scores(lexicon: Lexicon, wording: Wording) -> Floats:
    """For every name, about what `both` will be."""
    shared = np.zeros(len(lexicon.words), np.float32)
    for nearness, weight in zip(wording.nearness, wording.weights, strict=True):
        stems = np.flatnonzero(nearness > 0)
        names = lexicon.names_with.take(stems)
        found = np.zeros_like(shared)
        np.maximum.at(found, names.values, np.repeat(nearness[stems] * weight, np.diff(names.bounds)))
        shared += found
    return np.asarray(2 * shared / (lexicon.name_weights + wording.weights.sum()))


def _align(lexicon: Lexicon, wording: Wording, concepts: Ints) -> _Shortlist:
    """Each word on either side takes the nearest on the other."""
    names = lexicon.names.take(concepts)
    words = lexicon.words.take(names.values)
    stems = lexicon.stem_of[words.values]
    pairs = wording.nearness[:, stems]
    of_name = words.total(pairs.max(axis=0) * lexicon.weights[stems]) / lexicon.name_weights[names.values]
    nearness = words.highest(pairs)
    return _Shortlist(concepts, names, of_name, wording.weights @ nearness / wording.weights.sum(), nearness)


def _evidence(lexicon: Lexicon, wording: Wording, listed: _Shortlist, scan: Scan | None) -> dict[str, Floats]:
    names, context = listed.names, lexicon.context.take(listed.concepts)
    around = _CONTEXT * context.highest(wording.nearness[:, context.values])
    evidence = {
        # The text says all that one of the names says.
        "name": names.highest(listed.of_name),
        # One name and the text say the same.
        "both": names.highest(2 * listed.of_name * listed.of_text / (listed.of_name + listed.of_text + 1e-9)),
        # The names, the definition and the parents' names together say all that the text says.
        "text": wording.weights @ np.maximum(names.highest(listed.nearness), around) / wording.weights.sum(),
        # Concepts that are often written about gather synonyms.
        "synonyms": np.minimum(np.log(np.diff(names.bounds)) / 3, 1),
    }
    fit = evidence["both"]
    if scan:
        # The cosine with the mean of the names' vectors, so that no one odd name decides.
        centres = names.total(scan.vectors(scan.items[names.values]).T)
        evidence["meaning"] = (scan.query @ centres / np.maximum(np.linalg.norm(centres, axis=0), 1e-9)).clip(0, 1)
        fit = (fit + evidence["meaning"]) / 2
    # A text that fits many children of a concept more likely means that concept.
    parents = lexicon.parents.take(listed.concepts)
    votes = (listed.concepts[:, None] == parents.values) @ fit[parents.owners()]
    evidence["children"] = np.minimum(np.sqrt(votes) / 3, 1)
    return evidence


def _match_type(evidence: dict[str, Floats], row: int) -> MatchType:
    words = evidence["both"][row]
    meaning = evidence["meaning"][row] if "meaning" in evidence else 0
    return "paraphrased" if max(words, meaning) >= _CLOSE or (meaning and words < _LEAST) else "partial"


def _same_words(lexicon: Lexicon, wording: Wording, name: int) -> Match | None:
    if not (found := wording.edits_from(name)):
        return None
    edits, in_order = found
    # The small amounts only break ties.
    score = SAME_WORDS * (1 - edits / sum(map(len, wording.words))) - 0.02 * (not in_order)
    return Match("misspelt" if edits else "reordered", score - 0.01 * bool(lexicon.related[name]))
