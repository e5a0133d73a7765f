from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field

from agentmesh_mcp.clock import Clock, iso
from agentmesh_mcp.knowledge.concepts.store import OntologyStore
from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.knowledge.search.vectors import VectorBuilder, still_missing
from agentmesh_mcp.models.embedder import Embedder
from agentmesh_mcp.models.files import ModelUnavailable
from agentmesh_mcp.policy.access import READER
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import AuditFields, Maybe, Namespace, Request, Result, Shape, TraceId
from agentmesh_mcp.settings.sections import DEFAULT_NAMESPACE

_MODEL_WAIT_S = 3


@dataclass(frozen=True)
class Faults:
    """For each service outside this feature, a check that says what is wrong with it, if anything."""

    quotas: Callable[[], Awaitable[str | None]]
    state: Callable[[], Awaitable[str | None]]


class StatusRequest(Request):
    namespace: Namespace | None = Field(default=None, description="By default, `default` or the key's first one.")
    trace_id: TraceId | None = None


class Health(Shape):
    status: Literal["healthy", "degraded"]
    degraded: bool
    reason: Maybe[str] = None

    @classmethod
    def of(cls, problem: str | None) -> Self:
        return cls(status="degraded" if problem else "healthy", degraded=bool(problem), reason=problem)


class ServiceHealth(Shape):
    hybrid_search: Health
    knowledge_graph: Health
    rag_service: Health
    quotas: Health
    state: Health


class CorpusStats(Shape):
    documents: int
    chunks: int
    concepts: int
    last_updated: Maybe[str] = None


class Status(Result):
    status: Literal["healthy", "degraded"]
    namespace: str
    corpus_stats: CorpusStats
    services: ServiceHealth
    snapshot_age_seconds: int = Field(description="Seconds since the namespace last changed; 0 if it is empty.")
    namespaces: list[str] = Field(description="Every namespace that you may search.")
    ontologies: list[str]

    def audited(self) -> AuditFields:
        return {"degraded": self.status == "degraded"}


@operation(tool="agent_status", route="GET /agents/v1/status", access=READER, read_only=True)
async def status(call: Call, request: StatusRequest) -> Status:
    """Report which namespaces and ontologies you can search, how much a namespace holds, and any fault.

    Use it to choose a namespace, or to learn why a search was degraded or empty.
    """
    caller = call.caller
    name = request.namespace or (DEFAULT_NAMESPACE if caller.may_use(DEFAULT_NAMESPACE) else caller.namespaces[0])
    corpus = await call.use(Namespaces).open(name, caller)
    ontologies = await call.use(OntologyStore).all()
    search = Health.of(await _search_problem(call, name))
    quotas, state = Health.of(await call.use(Faults).quotas()), Health.of(await call.use(Faults).state())
    return Status(
        status="degraded" if search.degraded or quotas.degraded or state.degraded else "healthy",
        namespace=name,
        corpus_stats=CorpusStats(
            documents=corpus.documents if corpus else 0,
            chunks=corpus.chunks if corpus else 0,
            concepts=sum(each.concepts for each in ontologies),
            last_updated=iso(corpus.updated_at) if corpus else None,
        ),
        # The concept graph is in the tenant's file, which has just answered; retrieval is the search itself.
        services=ServiceHealth(
            hybrid_search=search, knowledge_graph=Health.of(None), rag_service=search, quotas=quotas, state=state
        ),
        snapshot_age_seconds=max(0, int(call.use(Clock).now() - corpus.updated_at)) if corpus else 0,
        namespaces=await call.use(Namespaces).usable_by(caller),
        ontologies=[each.name for each in ontologies],
    )


async def _search_problem(call: Call, namespace: str) -> str | None:
    try:
        await call.use(Embedder).signature(wait_s=_MODEL_WAIT_S)
        missing = await call.use(VectorBuilder).catch_up(namespace, wait_s=_MODEL_WAIT_S)
        # Building them loads the model, which may have shown that its files are damaged.
        await call.use(Embedder).signature(wait_s=0)
    except ModelUnavailable as failure:
        return f"{failure} Search is by words alone. The operator can run `agentmesh models fetch`."
    return still_missing(missing)
