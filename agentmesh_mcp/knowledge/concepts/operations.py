import asyncio
from dataclasses import asdict

from agentmesh_mcp.errors import NotFound
from agentmesh_mcp.knowledge.concepts.finder import ConceptFinder
from agentmesh_mcp.knowledge.concepts.obo import parse_obo
from agentmesh_mcp.knowledge.concepts.shapes import (
    AddOntology,
    Concepts,
    Lookup,
    Ontologies,
    OntologyAdded,
    OntologyName,
    OntologySummary,
)
from agentmesh_mcp.knowledge.concepts.store import OntologyStore
from agentmesh_mcp.policy.access import OPERATOR, READER
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Acknowledged, Request


@operation(tool="concept_lookup", route="GET /agents/v1/concepts", access=READER, read_only=True)
async def lookup(call: Call, request: Lookup) -> Concepts:
    """Find ontology concepts by label, synonym or CURIE, best match first.

    Use it to turn a term into its standard identifier, or an identifier into its name and definition.
    """
    wanted = [name.strip().lower() for name in request.ontologies or ()]
    concepts = await call.use(ConceptFinder).find(request.text, request.top_k, wanted)
    hint = None
    if wanted or not concepts:
        loaded = await _loaded(call)
        if absent := [name for name in wanted if name not in loaded]:
            hint = f"Not loaded: {', '.join(name[:64] for name in absent)}. {_advice(loaded)}"
        elif not loaded:
            hint = _advice(loaded)
    return Concepts(concepts=concepts, hint=hint, quota_remaining=call.quota)


@operation(access=OPERATOR, destructive=True, idempotent=True)
async def add_ontology(call: Call, request: AddOntology) -> OntologyAdded:
    """Load an OBO ontology, replacing any with the same name."""
    ontology = await asyncio.to_thread(parse_obo, request.content, request.file_name)
    replaced = ontology.name in await _loaded(call)
    return OntologyAdded(**asdict(await call.use(OntologyStore).add(ontology)), replaced=replaced)


@operation(access=OPERATOR, read_only=True)
async def list_ontologies(call: Call, request: Request) -> Ontologies:
    """List the loaded ontologies."""
    return Ontologies(ontologies=[OntologySummary(**asdict(each)) for each in await call.use(OntologyStore).all()])


@operation(access=OPERATOR, destructive=True)
async def remove_ontology(call: Call, request: OntologyName) -> Acknowledged:
    """Remove an ontology and its concepts."""
    name, loaded = request.name.lower(), await _loaded(call)
    if name not in loaded:
        raise NotFound(f"There is no ontology {name!r}.", hint=_advice(loaded))
    await call.use(OntologyStore).remove(name)
    return Acknowledged()


async def _loaded(call: Call) -> list[str]:
    return [each.name for each in await call.use(OntologyStore).all()]


def _advice(loaded: list[str]) -> str:
    if loaded:
        return f"Loaded: {', '.join(loaded)}."
    return "No ontology is loaded. An admin adds one with `agentmesh ontology add FILE`."


OPERATIONS = (lookup, add_ontology, list_ontologies, remove_ontology)
