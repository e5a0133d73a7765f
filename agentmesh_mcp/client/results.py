"""What the calls return. Written by tools/generate from the operations: change those, not this file."""

from typing import Any, Literal, NotRequired, TypedDict


class Citation(TypedDict):
    doc_id: str
    chunk_id: str
    score: float
    snippet: str
    rank: int
    title: NotRequired[str]
    heading: NotRequired[str]
    page: NotRequired[int]
    source: NotRequired[str]
    uri: NotRequired[str]
    truncated: NotRequired[bool]


class Timings(TypedDict):
    total: float


class BudgetUsed(TypedDict):
    chunks: int
    tokens_gen: int


class AddedConcept(TypedDict):
    curie: str
    label: str
    hops: int


class Diagnostics(TypedDict):
    timings_ms: Timings
    budget_used: BudgetUsed
    degraded: bool
    reason: NotRequired[str]
    kg_expansion: NotRequired[list[AddedConcept]]
    generation: NotRequired[Literal["model", "extractive", "remote"]]


class QuotaRemaining(TypedDict):
    requests_per_minute: int
    tokens_per_day: int


class Answer(TypedDict):
    answer: str
    citations: list[Citation]
    diagnostics: Diagnostics
    quota_remaining: QuotaRemaining
    trace_id: str


class Relative(TypedDict):
    curie: str
    label: str


class Concept(TypedDict):
    curie: str
    iri: str
    label: str
    ontology: str
    ontology_version: NotRequired[str]
    synonyms: list[str]
    definition: NotRequired[str]
    score: float
    match_type: Literal["exact", "curie", "synonym", "related", "reordered", "misspelt", "paraphrased", "partial"]
    obsolete: NotRequired[bool]
    replaced_by: NotRequired[list[str]]
    parents: NotRequired[list[Relative]]
    children: NotRequired[list[Relative]]
    more_children: NotRequired[bool]


class Concepts(TypedDict):
    concepts: list[Concept]
    degraded: NotRequired[bool]
    reason: NotRequired[str]
    hint: NotRequired[str]
    quota_remaining: QuotaRemaining


class CorpusStats(TypedDict):
    documents: int
    chunks: int
    concepts: int
    last_updated: NotRequired[str]


class Health(TypedDict):
    status: Literal["healthy", "degraded"]
    degraded: bool
    reason: NotRequired[str]


class ServiceHealth(TypedDict):
    hybrid_search: Health
    knowledge_graph: Health
    rag_service: Health
    generation: Health
    quotas: Health
    state: Health


class Status(TypedDict):
    status: Literal["healthy", "degraded"]
    namespace: str
    corpus_stats: CorpusStats
    services: ServiceHealth
    snapshot_age_seconds: int
    namespaces: list[str]
    ontologies: list[str]


class DocumentsReceived(TypedDict):
    added: int
    replaced: int
    unchanged: int
    chunks: int
    warnings: list[str]


class DocumentSummary(TypedDict):
    id: str
    title: NotRequired[str]
    source: NotRequired[str]
    chunks: int
    updatedAt: str


class Documents(TypedDict):
    documents: list[DocumentSummary]
    next: NotRequired[str]


class DocumentsRemoved(TypedDict):
    removed: int
    absent: list[str]


class Acknowledged(TypedDict):
    ok: bool


class NamespaceSummary(TypedDict):
    name: str
    documents: int
    chunks: int
    updatedAt: str


class NamespaceList(TypedDict):
    namespaces: list[NamespaceSummary]


class WholeChunk(TypedDict):
    doc_id: str
    chunk_id: str
    text: str
    title: NotRequired[str]
    heading: NotRequired[str]
    page: NotRequired[int]
    source: NotRequired[str]
    previous: NotRequired[str]
    next: NotRequired[str]


class Written(TypedDict):
    ok: bool
    hash: str
    version: int


class Stored(TypedDict):
    val: Any
    ts: float
    version: int
    expires_at: NotRequired[float]


class Updated(TypedDict):
    ok: bool
    hash: str
    version: int
    val: Any


class Watched(TypedDict):
    changed: bool
    val: NotRequired[Any]
    ts: NotRequired[float]
    version: int
    deleted: bool
    expires_at: NotRequired[float]


class Changed(TypedDict):
    ok: bool
    hash: str
    val: NotRequired[Any]
    version: NotRequired[int]


class CreatedKey(TypedDict):
    id: str
    tenant: str
    role: Literal["READER", "POWER", "ADMIN"]
    agent: NotRequired[str]
    namespaces: list[str]
    createdAt: str
    expiresAt: NotRequired[str]
    revokedAt: NotRequired[str]
    key: str


class KeySummary(TypedDict):
    id: str
    tenant: str
    role: Literal["READER", "POWER", "ADMIN"]
    agent: NotRequired[str]
    namespaces: list[str]
    createdAt: str
    expiresAt: NotRequired[str]
    revokedAt: NotRequired[str]


class Keys(TypedDict):
    keys: list[KeySummary]


class Rows(TypedDict):
    rows: list[dict[str, Any]]
    next: NotRequired[int]


class Verdict(TypedDict):
    ok: bool
    checked: int
    head: str
    brokenAt: NotRequired[int]
    fault: NotRequired[Literal["changed", "removed", "reordered", "rewritten", "cut", "pruned"]]
    reason: NotRequired[str]
