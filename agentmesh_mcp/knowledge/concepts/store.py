"""Writes ontologies, in commits short enough to let other processes write."""

import json
from collections import defaultdict
from dataclasses import dataclass

from agentmesh_mcp.errors import Conflict
from agentmesh_mcp.knowledge.concepts.names import fold_identifier
from agentmesh_mcp.knowledge.concepts.obo import Ontology, Term
from agentmesh_mcp.knowledge.words import fold
from agentmesh_mcp.storage.database import Database, Steps
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside
from agentmesh_mcp.storage.vectors.sets import VectorSet

SQL = statements_beside(__file__)

CONCEPTS_PER_COMMIT = 500


@dataclass(frozen=True)
class Loaded:
    name: str
    version: str | None
    concepts: int


class OntologyStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def all(self) -> list[Loaded]:
        return await self._database.read(lambda connection: [Loaded(*row) for row in connection.execute(SQL["all"])])

    async def vector_sets(self) -> list[VectorSet]:
        """One for each ontology, of its concepts' names."""
        return [vectors_of(ontology_id) for (ontology_id,) in await self._database.peek(SQL["live_ids"])]

    async def add(self, ontology: Ontology) -> Loaded:
        """Look-ups see any earlier ontology of this name until the new one is whole."""
        return await self._database.write_in_steps(lambda connection: _add(connection, ontology))

    async def remove(self, name: str) -> None:
        await self._database.write_in_steps(lambda connection: _remove_others(connection, name, keep=None))


def vectors_of(ontology_id: int) -> VectorSet:
    return VectorSet(f"ontology/{ontology_id}", SQL["texts"])


def _add(connection: Connection, ontology: Ontology) -> Steps[Loaded]:
    loaded = Loaded(ontology.name, ontology.version, sum(not term.obsolete for term in ontology.terms))
    ontology_id = connection.execute(SQL["add_ontology"], (loaded.name, loaded.version, loaded.concepts)).lastrowid
    former_ids = _former_ids(ontology.terms)
    for count, term in enumerate(ontology.terms, 1):
        _add_term(connection, ontology_id, term, former_ids[term.curie])
        if count % CONCEPTS_PER_COMMIT == 0:
            yield
            if not connection.execute(SQL["is_wanted"], (ontology_id,)).fetchall():
                raise Conflict(f"Another process changed the ontology {loaded.name!r} at the same time.")
    connection.execute(SQL["make_live"], (ontology_id,))
    yield from _remove_others(connection, loaded.name, keep=ontology_id)
    return loaded


def _former_ids(terms: list[Term]) -> defaultdict[str, set[str]]:
    """For each current term, its alternative ids and those of the obsolete terms that it replaced."""
    by_curie = {term.curie: term for term in terms}
    former: defaultdict[str, set[str]] = defaultdict(set)
    for term in terms:
        former[term.curie].update(term.alt_ids)
        seen, pending = {term.curie}, list(term.replaced_by if term.obsolete else ())
        while pending:
            heir = by_curie.get(pending.pop())
            if heir and heir.curie not in seen:
                seen.add(heir.curie)
                if heir.obsolete:
                    pending += heir.replaced_by
                else:
                    former[heir.curie].add(term.curie)
    return former


def _add_term(connection: Connection, ontology_id: int | None, term: Term, former_ids: set[str]) -> None:
    synonyms = json.dumps(list(dict.fromkeys(text for text, _ in term.synonyms if text != term.label)))
    row = (ontology_id, term.curie, term.iri, term.label, term.definition, synonyms, term.obsolete)
    concept_id = connection.execute(SQL["add_concept"], row).lastrowid
    connection.executemany(SQL["add_parent"], [(concept_id, parent) for parent in term.parents])
    identifiers = [("curie", term.curie), ("curie", term.iri), *(("former_id", each) for each in sorted(former_ids))]
    names = {fold_identifier(name): (kind, name) for kind, name in reversed(identifiers)}
    rows = [(concept_id, kind, name, folded) for folded, (kind, name) in names.items()]
    if not term.obsolete:
        texts = [("label", term.label), *(("synonym" if exact else "related", text) for text, exact in term.synonyms)]
        rows += [(concept_id, kind, text, fold(text)) for kind, text in dict.fromkeys(texts)]
    connection.executemany(SQL["add_name"], rows)


def _remove_others(connection: Connection, name: str, keep: int | None) -> Steps[None]:
    for (ontology_id,) in connection.execute(SQL["condemn_others"], (name, keep)).fetchall():
        while connection.execute(SQL["remove_some_concepts"], (ontology_id, CONCEPTS_PER_COMMIT)).rowcount:
            yield
        connection.execute(SQL["remove_ontology"], (ontology_id,))
