from pydantic import Field

from agentmesh_mcp.knowledge.concepts.names import MatchType
from agentmesh_mcp.knowledge.words import require_searchable
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.shapes import AuditFields, Maybe, QuotaRemaining, Request, Result, Shape, TraceId
from agentmesh_mcp.settings.sections import Settings


class Lookup(Request):
    text: str = Field(description="A name, a synonym, or an identifier such as HP:0001250.")
    top_k: int = Field(default=5, ge=1, le=100, description="Most concepts to return.")
    ontologies: list[str] | None = Field(default=None, max_length=100, description="Search only these, such as hp.")
    trace_id: TraceId | None = None

    def check(self, caller: Caller, settings: Settings) -> None:
        require_searchable(self.text, "text", settings)

    def audited(self) -> AuditFields:
        return {"query": self.text, "top_k": self.top_k}


class Concept(Shape):
    curie: str
    iri: str
    label: str
    ontology: str
    ontology_version: Maybe[str] = None
    synonyms: list[str]
    definition: Maybe[str] = None
    score: float = Field(description="From 0 to 1.")
    match_type: MatchType
    obsolete: Maybe[bool] = None


class Concepts(Result):
    concepts: list[Concept]
    hint: Maybe[str] = None
    quota_remaining: QuotaRemaining

    def audited(self) -> AuditFields:
        return {"concepts_count": len(self.concepts)}


class AddOntology(Request):
    content: str
    file_name: str = Field(description="Names the ontology if its header does not.")

    def audited(self) -> AuditFields:
        return {"file_name": self.file_name}


class OntologyName(Request):
    name: str

    def audited(self) -> AuditFields:
        return self.model_dump()


class OntologySummary(Result):
    name: str
    version: Maybe[str] = None
    concepts: int

    def audited(self) -> AuditFields:
        return self.model_dump()


class OntologyAdded(OntologySummary):
    replaced: bool


class Ontologies(Result):
    ontologies: list[OntologySummary]
