"""Finds concepts by name or identifier, and the concepts around those that a query mentions."""

import json
import re
from dataclasses import dataclass
from itertools import chain, zip_longest

from agentmesh_mcp.knowledge.concepts import names
from agentmesh_mcp.knowledge.concepts.shapes import Concept
from agentmesh_mcp.knowledge.words import any_of, fold, is_common, telling_words
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

_PARTIAL_CANDIDATES = 200
_LONGEST_MENTION = 6
_TOKEN = re.compile(r"https?://[\w./#-]*\w|\w+(?:[-:.']\w+)*[+-]?")

Matches = dict[int, tuple[names.MatchType, float]]


@dataclass(frozen=True)
class Related:
    curie: str
    label: str
    hops: int
    names: list[str]


class ConceptFinder:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def find(self, text: str, top_k: int, ontologies: list[str] | None) -> list[Concept]:
        chosen = json.dumps(ontologies) if ontologies else None

        def work(connection: Connection) -> list[Concept]:
            matches = _named(connection, text, chosen)
            if len(matches) < top_k and not any(kind == "curie" for kind, _ in matches.values()):
                matches = _partial(connection, text, chosen) | matches
            best = sorted(matches.items(), key=lambda match: (-match[1][1], match[0]))[:top_k]
            return [_concept(connection, concept_id, *match) for concept_id, match in best]

        return await self._database.read(work)

    async def expand(self, query: str, hops: int, limit: int) -> list[Related]:
        """The concepts that the query names, then their parents and children, nearest first."""

        def work(connection: Connection) -> list[Related]:
            distance = dict.fromkeys(_mentioned(connection, query), 0)
            for hop in range(1, hops + 1):
                frontier = [each for each in list(distance)[:limit] if distance[each] == hop - 1]
                around = [
                    connection.execute(SQL["neighbours"], {"id": each, "limit": limit}).fetchall() for each in frontier
                ]
                # In turns, so that one broad concept's children do not use up the limit.
                for neighbour, _ in filter(None, chain.from_iterable(zip_longest(*around))):
                    distance.setdefault(neighbour, hop)
            return [_related(connection, *each) for each in list(distance.items())[:limit]]

        return await self._database.read(work)


def _named(connection: Connection, text: str, ontologies: str | None) -> Matches:
    keys = {"words": fold(text) or None, "identifier": names.fold_identifier(text), "ontologies": ontologies}
    rows = connection.execute(SQL["named"], keys).fetchall()
    spelling = " ".join(text.casefold().split())
    spelt_alike = {concept_id for concept_id, _, name, _ in rows if name.casefold() == spelling}
    matches: Matches = {}
    for concept_id, kind, name, obsolete in rows:
        match_type, score = names.BY_KIND[kind]
        if obsolete:
            score = names.OBSOLETE
        elif match_type != "curie" and concept_id not in spelt_alike:
            score -= names.RESPELT * (1 if names.signs(name) == names.signs(text) else 2)
        if concept_id not in matches or score > matches[concept_id][1]:
            matches[concept_id] = match_type, score
    return matches


def _partial(connection: Connection, text: str, ontologies: str | None) -> Matches:
    expression = any_of(telling_words(text))
    if not expression:
        return {}
    scores: dict[int, float] = {}
    keys = {"expression": expression, "ontologies": ontologies, "limit": _PARTIAL_CANDIDATES}
    for concept_id, name in connection.execute(SQL["sharing_words"], keys):
        scores[concept_id] = max(scores.get(concept_id, 0), names.BEST_PARTIAL * names.overlap(text, name))
    return {concept_id: ("partial", score) for concept_id, score in scores.items()}


def _mentioned(connection: Connection, query: str) -> list[int]:
    """Concepts whose identifier, label or exact synonym is in the query. The longest name wins."""
    tokens = _TOKEN.findall(query)
    found: list[int] = []
    start = 0
    while start < len(tokens):
        length = 1
        for size in range(min(_LONGEST_MENTION, len(tokens) - start), 0, -1):
            phrase = " ".join(tokens[start : start + size])
            matches = {} if is_common(phrase) else _named(connection, phrase, None)
            if sure := [
                each for each, (kind, score) in matches.items() if kind != "related" and score > names.OBSOLETE
            ]:
                found += sure
                length = size
                break
        start += length
    return found


def _concept(connection: Connection, concept_id: int, match_type: names.MatchType, score: float) -> Concept:
    ((curie, iri, label, ontology, version, synonyms, definition, obsolete),) = connection.execute(
        SQL["concept"], (concept_id,)
    )
    return Concept(
        curie=curie,
        iri=iri,
        label=label,
        ontology=ontology,
        ontology_version=version,
        synonyms=json.loads(synonyms),
        definition=definition,
        score=round(score, 4),
        match_type=match_type,
        obsolete=bool(obsolete) or None,
    )


def _related(connection: Connection, concept_id: int, hops: int) -> Related:
    ((curie, _, label, *_),) = connection.execute(SQL["concept"], (concept_id,))
    return Related(curie, label, hops, [name for (name,) in connection.execute(SQL["exact_names"], (concept_id,))])
