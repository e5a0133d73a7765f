"""How a text is matched to a concept's names, and how well each kind of match scores."""

import re
from typing import Literal

from agentmesh_mcp.knowledge.words import fold

MatchType = Literal["exact", "curie", "synonym", "related", "partial"]

BY_KIND: dict[str, tuple[MatchType, float]] = {
    "curie": ("curie", 1.0),
    "former_id": ("curie", 0.95),
    "label": ("exact", 1.0),
    "synonym": ("synonym", 0.95),
    "related": ("related", 0.85),
}
RESPELT = 0.1
"""Taken off when no name of the concept is spelt as the text is, and twice if their signs differ too."""
BEST_PARTIAL = 0.7
OBSOLETE = 0.5


def fold_identifier(identifier: str) -> str:
    """One form for `HP:0001250`, `hp_0001250` and the term's OBO address. The `#` keeps it apart from words."""
    text = identifier.strip().lower().replace("https://", "http://").removeprefix("http://purl.obolibrary.org/obo/")
    return "#" + text.replace("_", ":").replace(" ", "")


def signs(name: str) -> list[str]:
    """The pluses and closing minuses, which are all that tells `CD4+ cell` from `CD4- cell`."""
    return re.findall(r"\+|(?<=\w)-(?!\w)", name)


def overlap(text: str, name: str) -> float:
    """From 0 to 1, by the letter triples that their words share, so that word order does not count."""
    ours, theirs = _triples(text), _triples(name)
    return 2 * len(ours & theirs) / (len(ours) + len(theirs) or 1)


def _triples(text: str) -> set[str]:
    return {f" {word} "[start : start + 3] for word in fold(text).split() for start in range(len(word))}
