"""Finds the concepts that a text means, and the concepts around those that a query mentions."""

import asyncio
import json
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from typing import TYPE_CHECKING

from agentmesh_mcp.knowledge.concepts.catalogue import Catalogue, Stored
from agentmesh_mcp.knowledge.concepts.mentions import mentioned
from agentmesh_mcp.knowledge.concepts.names import Match, is_identifier
from agentmesh_mcp.knowledge.concepts.shapes import MOST_CHILDREN, Concept, Lookup, Relative
from agentmesh_mcp.knowledge.concepts.store import first_id, vectors_of
from agentmesh_mcp.models.files import ModelUnavailable
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.vectors.builder import Vectors
from agentmesh_mcp.storage.vectors.sets import QueryVector

if TYPE_CHECKING:
    from agentmesh_mcp.knowledge.concepts.matching.lexicon import Lexicon

_MODEL_WAIT_S = 8
_CATCH_UP_WAIT_S = 2
_SURE_ENOUGH = 0.68
_NAMES_TO_SEARCH_BY = 8


@dataclass(frozen=True)
class Found:
    concepts: list[Concept]
    reason: str | None = None
    """Why they were matched by letters alone."""


@dataclass(frozen=True)
class Related:
    curie: str
    label: str
    hops: int
    names: list[str]


class ConceptFinder:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lexicons: dict[int, Lexicon] = {}
        self._loading = threading.Lock()

    async def find(self, request: Lookup, vectors: Vectors) -> Found:
        """The model is asked only if the text is no identifier, and no name as it stands, reordered or misspelt."""

        def by_letters(connection: Connection) -> tuple[list[Concept], list[int]]:
            catalogue = Catalogue(connection, request.wanted)
            matches, settled = self._by_letters(catalogue, request)
            return _concepts(catalogue, matches, request), [] if settled else list(catalogue.chosen)

        concepts, unsettled = await self._database.read(by_letters)
        if not unsettled:
            return Found(concepts)
        try:
            sets = map(vectors_of, unsettled)
            missing = await asyncio.gather(*(vectors.catch_up(each, wait_s=_CATCH_UP_WAIT_S) for each in sets))
            # A model is not worth waiting for when there is nothing yet to compare with.
            query = await vectors.of_query(request.text, wait_s=0 if all(missing) else _MODEL_WAIT_S)
        except ModelUnavailable as failure:
            return Found(concepts, f"{failure} Concepts are matched by their letters alone.")
        return await self._database.read(
            lambda connection: self._by_meaning(Catalogue(connection, request.wanted), request, vectors, query)
        )

    async def expand(self, query: str, hops: int, limit: int) -> list[Related]:
        """The concepts that the query mentions, then their parents and children, nearest first."""

        def work(connection: Connection) -> list[Related]:
            catalogue = Catalogue(connection)
            distance: dict[Stored, int] = {}
            reached: Iterable[Stored] = map(catalogue.concept, mentioned(catalogue, query) if catalogue.live else ())
            for hop in range(hops + 1):
                frontier = []
                for concept in reached:
                    if len(distance) == limit:
                        break
                    if concept not in distance:
                        distance[concept] = hop
                        frontier.append(chain(catalogue.parents(concept), catalogue.children(concept)))
                # In turns, so that one broad concept's children do not use up the limit.
                reached = filter(None, chain.from_iterable(zip_longest(*frontier)))
            return [
                Related(each.curie, each.label, hop, catalogue.exact_names(each, _NAMES_TO_SEARCH_BY))
                for each, hop in distance.items()
            ]

        return await self._database.read(work)

    def _by_letters(self, catalogue: Catalogue, request: Lookup) -> tuple[dict[int, Match], bool]:
        """The matches, and whether meaning could not better them."""
        identified, named = catalogue.identified(request.text), catalogue.named(request.text)
        # An unknown identifier has no near misses: the next number is another thing.
        if identified or (not named and is_identifier(request.text)):
            return named | identified, True
        if len({catalogue.concept(each).id for each in named}) >= request.top_k:
            return named, True
        from agentmesh_mcp.knowledge.concepts.matching.ranking import rank

        ceiling = min((match.score - 0.01 for match in named.values()), default=1)
        matches: dict[int, Match] = {}
        for ontology_id in catalogue.chosen:
            ranked = rank(self._lexicon(catalogue, ontology_id), request.text, request.top_k, loosely=not named)
            for place, (kind, score) in ranked.items():
                matches[first_id(ontology_id) + place] = Match(kind, min(score, ceiling))
        sure = any(kind in ("misspelt", "reordered") and score >= _SURE_ENOUGH for kind, score in matches.values())
        return matches | named, bool(named) or sure

    def _by_meaning(self, catalogue: Catalogue, request: Lookup, vectors: Vectors, query: QueryVector) -> Found:
        from agentmesh_mcp.knowledge.concepts.matching.ranking import rank

        matches, unready = {}, []
        for ontology_id, release in catalogue.chosen.items():
            lexicon = self._lexicon(catalogue, ontology_id)
            scan = vectors.scan(catalogue.connection, vectors_of(ontology_id), query)
            # With only some vectors, the concepts that have them would be favoured.
            if lacking := len(lexicon.words) - len(scan.items):
                unready.append(f"{release.name} ({lacking:,} to go)")
            ranked = rank(lexicon, request.text, request.top_k, loosely=True, scan=None if lacking else scan)
            matches |= {first_id(ontology_id) + place: match for place, match in ranked.items()}
        reason = f"Vectors are still being built for {', '.join(unready)}. Until then, matching there is by letters."
        return Found(_concepts(catalogue, matches, request), reason if unready else None)

    def _lexicon(self, catalogue: Catalogue, ontology_id: int) -> "Lexicon":
        """An ontology's id is never used again, so a copy of its lexicon cannot be out of date."""
        from agentmesh_mcp.knowledge.concepts.matching.lexicon import Lexicon

        with self._loading:
            self._lexicons = {key: each for key, each in self._lexicons.items() if key in catalogue.live}
            if ontology_id not in self._lexicons:
                self._lexicons[ontology_id] = Lexicon.from_bytes(catalogue.lexicon(ontology_id))
            return self._lexicons[ontology_id]


def _concepts(catalogue: Catalogue, matches: dict[int, Match], request: Lookup) -> list[Concept]:
    best: dict[int, Concept] = {}
    for concept_id in sorted(matches, key=lambda each: (-matches[each].score, catalogue.release(each).name, each)):
        if (stored := catalogue.concept(concept_id)).id not in best:
            best[stored.id] = _described(catalogue, stored, matches[concept_id], request)
        if len(best) == request.top_k:
            break
    return list(best.values())


def _described(catalogue: Catalogue, concept: Stored, match: Match, request: Lookup) -> Concept:
    def listed(relatives: Iterable[Stored]) -> list[Relative]:
        return [Relative(curie=each.curie, label=each.label) for each in relatives]

    release = catalogue.release(concept.id)
    children = listed(islice(catalogue.children(concept), MOST_CHILDREN + 1)) if request.children else []
    return Concept(
        curie=concept.curie,
        iri=concept.iri,
        label=concept.label,
        ontology=release.name,
        ontology_version=release.version,
        synonyms=json.loads(concept.synonyms),
        definition=concept.definition,
        score=round(match.score, 4),
        match_type=match.kind,
        obsolete=bool(concept.obsolete) or None,
        replaced_by=(json.loads(concept.replaced_by) or None) if concept.obsolete else None,
        parents=listed(catalogue.parents(concept)) if request.parents else None,
        children=children[:MOST_CHILDREN] if request.children else None,
        more_children=len(children) > MOST_CHILDREN or None,
    )
