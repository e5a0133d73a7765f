"""Builds the services from settings and lists the operations. The only place that wires things."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from agentmesh_mcp.admin import keys, tenants
from agentmesh_mcp.clock import Clock
from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.knowledge import schema as knowledge
from agentmesh_mcp.knowledge.concepts import operations as concepts
from agentmesh_mcp.knowledge.concepts.finder import ConceptFinder
from agentmesh_mcp.knowledge.concepts.store import OntologyStore
from agentmesh_mcp.knowledge.documents import operations as documents
from agentmesh_mcp.knowledge.documents.store import DocumentStore
from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.knowledge.search.building import build_vectors
from agentmesh_mcp.knowledge.search.index import SearchIndex
from agentmesh_mcp.knowledge.search.query import query
from agentmesh_mcp.knowledge.search.status import status
from agentmesh_mcp.knowledge.search.vectors import VectorBuilder
from agentmesh_mcp.models.embedder import Embedder
from agentmesh_mcp.policy.audit.trail import AuditTrail
from agentmesh_mcp.policy.identity import Authenticator
from agentmesh_mcp.policy.operation import Operation
from agentmesh_mcp.policy.pipeline import Pipeline
from agentmesh_mcp.settings.sections import Settings
from agentmesh_mcp.state import operations as state
from agentmesh_mcp.state.store import SCHEMA as STATE_SCHEMA
from agentmesh_mcp.state.store import StateStore
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.home import Home

T = TypeVar("T")

OPERATIONS: Sequence[Operation] = (
    query,
    *concepts.OPERATIONS,
    status,
    *documents.OPERATIONS,
    build_vectors,
    *state.OPERATIONS,
    *keys.OPERATIONS,
    *tenants.OPERATIONS,
)
TENANT_SCHEMAS = (knowledge.SCHEMA, STATE_SCHEMA)


class Mesh:
    """One installation, as one process sees it. Nothing is opened or loaded until a call needs it."""

    def __init__(self, home: Path, settings: Settings, clock: Clock | None = None) -> None:
        self.settings = settings
        self.operations = OPERATIONS
        self._home = Home(home)
        self._clock = clock or Clock()
        self._control = ControlPlane(self._home.control, self._clock, settings.storage.busy_timeout_s)
        self._embedder = Embedder(settings.models.embedder, home, self._clock)
        self._trail = AuditTrail(self._home, settings)
        self._tenants: dict[str, dict[type, Any]] = {}
        self.pipeline = Pipeline(settings, self._clock, Authenticator(self._control), self._trail, self._service)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        for services in self._tenants.values():
            await services[VectorBuilder].aclose()
            await services[Database].aclose()
        await self._embedder.aclose()
        await self._trail.aclose()
        await self._control.aclose()

    def _service(self, tenant: Tenant, kind: type[T], /) -> T:
        if tenant.id not in self._tenants:
            self._tenants[tenant.id] = self._build(tenant)
        return cast(T, self._tenants[tenant.id][kind])

    def _build(self, tenant: Tenant) -> dict[type, Any]:
        clock, patience_s = self._clock, self.settings.storage.busy_timeout_s
        database = Database(self._home.tenant_data(tenant.id), TENANT_SCHEMAS, patience_s=patience_s, vectors=True)
        return {
            Clock: clock,
            ControlPlane: self._control,
            Embedder: self._embedder,
            Database: database,
            Namespaces: Namespaces(database),
            DocumentStore: DocumentStore(database, clock),
            VectorBuilder: VectorBuilder(database, self._embedder, clock),
            SearchIndex: SearchIndex(database),
            OntologyStore: OntologyStore(database),
            ConceptFinder: ConceptFinder(database),
            StateStore: StateStore(database, clock, self.settings.state),
        }
