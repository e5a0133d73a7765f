"""Builds the services from settings and lists the operations. The only place that wires things."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from agentmesh_mcp.admin import audit, files, invitations, keys, members, sessions, tenants
from agentmesh_mcp.admin.deleting import Deleter, DeletionStep, named_by_slug
from agentmesh_mcp.admin.plans import operations as plans
from agentmesh_mcp.admin.plans.meter import Meter
from agentmesh_mcp.admin.plans.subscriptions import Subscriptions
from agentmesh_mcp.admin.scim import operations as scim
from agentmesh_mcp.agents import operations as agents
from agentmesh_mcp.agents.abroad import publications
from agentmesh_mcp.agents.abroad.border import Border
from agentmesh_mcp.agents.abroad.courier import Courier
from agentmesh_mcp.agents.abroad.publisher import Publisher
from agentmesh_mcp.agents.delegation.desk import Desk
from agentmesh_mcp.agents.delegation.hooks import Hooks
from agentmesh_mcp.agents.directory import trust
from agentmesh_mcp.agents.dispatcher import Dispatcher
from agentmesh_mcp.backups import carrying, transfer
from agentmesh_mcp.backups import operations as backups
from agentmesh_mcp.backups.service import Backups
from agentmesh_mcp.chores import Chore, Chores, Reminder
from agentmesh_mcp.clock import Clock
from agentmesh_mcp.cluster import operations as cluster
from agentmesh_mcp.cluster.handover import Handover
from agentmesh_mcp.cluster.node import Node
from agentmesh_mcp.cluster.steward import Steward
from agentmesh_mcp.consent import agents as agent_switches
from agentmesh_mcp.consent import settings as switches
from agentmesh_mcp.consent import trial
from agentmesh_mcp.consent.pools import TenantPools
from agentmesh_mcp.consent.redacting import TenantRedactor
from agentmesh_mcp.consent.store import SCHEMA as CONSENT_SCHEMA
from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.knowledge import schema as knowledge
from agentmesh_mcp.knowledge.concepts import operations as concepts
from agentmesh_mcp.knowledge.concepts.finder import ConceptFinder
from agentmesh_mcp.knowledge.concepts.store import OntologyStore
from agentmesh_mcp.knowledge.documents import ingesting
from agentmesh_mcp.knowledge.documents import operations as documents
from agentmesh_mcp.knowledge.documents.store import DocumentStore
from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.knowledge.search.building import build_vectors, load_model
from agentmesh_mcp.knowledge.search.index import SearchIndex
from agentmesh_mcp.knowledge.search.query import query
from agentmesh_mcp.knowledge.search.status import Faults, status
from agentmesh_mcp.knowledge.services.generation import Generator
from agentmesh_mcp.knowledge.services.graph import GraphService
from agentmesh_mcp.knowledge.services.rag import RagService
from agentmesh_mcp.lessons import schema as lessons
from agentmesh_mcp.lessons.community import feedback, searching
from agentmesh_mcp.lessons.images import operations as images
from agentmesh_mcp.lessons.images.album import Album
from agentmesh_mcp.lessons.own import operations as learning
from agentmesh_mcp.lessons.sharing import operations as sharing
from agentmesh_mcp.lessons.sharing import oversight
from agentmesh_mcp.lessons.sharing.alerts import Alerts
from agentmesh_mcp.lessons.sharing.kill_switch import KillSwitch, PurgeStep
from agentmesh_mcp.lessons.sharing.outbox import Outbox
from agentmesh_mcp.lessons.sharing.withdrawals import Withdrawals
from agentmesh_mcp.mail import Mailer
from agentmesh_mcp.models.embedder import Embedder, LocalEmbedder
from agentmesh_mcp.models.remote_embedder import RemoteEmbedder
from agentmesh_mcp.models.reranker import Reranker
from agentmesh_mcp.outcomes.store import SCHEMA as OUTCOME_SCHEMA
from agentmesh_mcp.outcomes.store import Outcomes
from agentmesh_mcp.policy.audit.copy import JsonlCopy
from agentmesh_mcp.policy.audit.trail import AuditTrail
from agentmesh_mcp.policy.authentication.authenticator import Authenticator
from agentmesh_mcp.policy.limits import tokens
from agentmesh_mcp.policy.limits.allowance import Allowances, Holdings
from agentmesh_mcp.policy.limits.daily import DailyCalls
from agentmesh_mcp.policy.limits.limiter import Limiter
from agentmesh_mcp.policy.limits.quotas import Quotas
from agentmesh_mcp.policy.operation import Operation
from agentmesh_mcp.policy.pipeline import Pipeline
from agentmesh_mcp.policy.telemetry.lines import LogLines
from agentmesh_mcp.policy.telemetry.observer import Observer
from agentmesh_mcp.pool.service import Pool
from agentmesh_mcp.redaction.redactor import Redactor
from agentmesh_mcp.settings.sections import Settings
from agentmesh_mcp.state import operations as state
from agentmesh_mcp.state.backends.backend import Backend
from agentmesh_mcp.state.backends.sqlite import HOLDINGS as STATE_HOLDINGS
from agentmesh_mcp.state.backends.sqlite import SCHEMA as STATE_SCHEMA
from agentmesh_mcp.state.backends.sqlite import SqliteBackend
from agentmesh_mcp.state.store import StateStore
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.home import Home
from agentmesh_mcp.storage.objects.opening import object_store
from agentmesh_mcp.storage.objects.store import ObjectStore
from agentmesh_mcp.storage.open_files import OpenFiles
from agentmesh_mcp.storage.vectors.builder import Vectors
from agentmesh_mcp.storage.vectors.cache import BlockCache
from agentmesh_mcp.storage.vectors.sets import SCHEMA as VECTOR_SCHEMA
from agentmesh_mcp.webhooks import Webhooks

if TYPE_CHECKING:
    from agentmesh_mcp.state.backends.redis import RedisBackend, RedisServer

T = TypeVar("T")

OPERATIONS: Sequence[Operation] = (
    query,
    *concepts.OPERATIONS,
    status,
    *documents.OPERATIONS,
    *ingesting.OPERATIONS,
    load_model,
    build_vectors,
    *state.OPERATIONS,
    *learning.OPERATIONS,
    *images.OPERATIONS,
    *searching.OPERATIONS,
    sharing.share_lesson,
    *feedback.OPERATIONS,
    *agents.OPERATIONS,
    *switches.OPERATIONS,
    *trial.OPERATIONS,
    *sharing.DECISIONS,
    *oversight.OPERATIONS,
    *agent_switches.OPERATIONS,
    *agents.OVERSIGHT,
    *keys.OPERATIONS,
    *audit.OPERATIONS,
    *tenants.OPERATIONS,
    *members.OPERATIONS,
    *invitations.OPERATIONS,
    *sessions.OPERATIONS,
    *scim.OPERATIONS,
    *plans.OPERATIONS,
    *backups.OPERATIONS,
    *transfer.OPERATIONS,
    *cluster.OPERATIONS,
    files.check_files,
)
TENANT_SCHEMAS = (
    VECTOR_SCHEMA,
    knowledge.SCHEMA,
    STATE_SCHEMA,
    tokens.SCHEMA,
    CONSENT_SCHEMA,
    OUTCOME_SCHEMA,
    lessons.SCHEMA,
    agents.SCHEMA,
    carrying.SCHEMA,
)
CHORES: dict[str, type[Chore]] = {
    "outbox": Outbox,
    "withdrawals": Withdrawals,
    "alerts": Alerts,
    "purge": KillSwitch,
    "agents": Dispatcher,
    "images": Album,
}
"""The service that does each chore, by the name on its reminder."""


class Mesh:
    """One installation, as one process sees it. Nothing is opened or loaded until a call needs it."""

    def __init__(self, home: Path, settings: Settings, clock: Clock | None = None) -> None:
        self.settings = settings
        self.operations = OPERATIONS
        self._home = Home(home)
        self._clock = clock or Clock()
        self._control = ControlPlane(self._home.control, self._clock, settings.storage.busy_timeout_s, settings.control)
        self._embedder = _embedder(settings, home, self._clock)
        self._reranker = Reranker(settings.models.reranker, home, self._clock)
        self._rag = RagService(settings.services.rag_service)
        self._graph = GraphService(settings.services.knowledge_graph)
        self._generator = Generator(settings.services.generation)
        self._redactor = Redactor(
            settings.models.recognizer, home, self._clock, timeout_s=settings.community.redaction_timeout_s
        )
        self.pool = Pool(self._home.pool, settings, self._embedder, self._clock)
        self.chores = Chores(self._home.chores, self._control, self._chore)
        self._webhooks = Webhooks(settings.security, self._clock)
        self.objects = object_store(settings.storage.objects, home)
        self._blocks = BlockCache(settings.storage.vector_cache_bytes)
        self._files = OpenFiles(settings.storage.max_open_files)
        self.backups = Backups(self._home, settings, self._control, self.objects, TENANT_SCHEMAS, self, self._clock)
        self.chores.routines |= {"backups": self.backups.run_schedule, "records": self.backups.records.keep_current}
        self.limiter = Limiter(settings.quotas, self._clock)
        self.audit_copy = JsonlCopy(settings.audit.log_path) if settings.audit.log_path else None
        self._allowances = Allowances(settings.plans, Holdings(knowledge.HOLDINGS | lessons.HOLDINGS | STATE_HOLDINGS))
        self._meter = Meter(self._home, self._control, settings, self._clock)
        self.subscriptions = Subscriptions(self._control, settings)
        self.observers: list[Observer] = [LogLines(), self._meter, *_tracing(settings)]
        self._tenants: dict[str, dict[type, Any]] = {}
        self._state_redis: RedisServer | None = None
        self._node = Node(self._home, settings.cluster, self._control) if settings.cluster.node else None
        self._node_trail = AuditTrail(self._home.node_audit, settings, self._clock, self.audit_copy)
        self.steward = Steward(Handover(self._node, self.backups, self._control, self._let_go)) if self._node else None
        self._member_checks = members.MemberChecks(checks=(self._allowances.admit_member,))
        deletion_steps: list[DeletionStep] = [
            self.subscriptions.end,
            self._leave_pools,
            self._remove_credentials,
            self._erase_state,
            self._remove_images,
            self.backups.forget,
        ]
        self._deleter = Deleter(self._control, self._home, self._clock, deletion_steps, self._tenants, self._close)
        self.authenticator = authenticator = Authenticator(self._control, settings, self._clock)
        quotas = Quotas(settings, self.limiter, self._service)
        self.pipeline = Pipeline(settings, self._clock, authenticator, quotas, self._service, self.observers)

    async def check_ready(self) -> None:
        """Raises Unavailable unless callers can be identified and their calls audited."""
        await self._service(await self._control.default_tenant(), AuditTrail).probe()

    async def require_here(self, tenant: Tenant, /) -> None:
        if self._node:
            await self._node.require_here(tenant)

    def rouse(self, tenant: Tenant, /) -> None:
        for name in CHORES:
            self.chores.reminder(tenant, name).set()

    async def replaced(self, tenant: Tenant, event: str, source: str, /) -> None:
        self.rouse(tenant)
        await self._service(tenant, AuditTrail).note(tenant, "backups", event, {"source": source})

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.backups.aclose()
        await self._meter.aclose()
        await self._node_trail.aclose()
        await self._deleter.aclose()
        for tenant_id in list(self._tenants):
            await self._close(tenant_id)
        if self._state_redis:
            await self._state_redis.aclose()
        for service in (self.pool, self._embedder, self._reranker, self._rag, self._graph, self._generator):
            await service.aclose()
        await self._redactor.aclose()
        await self.limiter.aclose()
        await self._control.aclose()
        for observer in self.observers:
            await asyncio.to_thread(observer.close)

    async def _let_go(self, tenant: Tenant) -> None:
        for name in CHORES:
            self.chores.reminder(tenant, name).clear()
        if services := self._tenants.get(tenant.id):
            services[Database].rest()
            services[AuditTrail].file.rest()

    def _service(self, tenant: Tenant, kind: type[T], /) -> T:
        if tenant.id not in self._tenants:
            self._tenants[tenant.id] = self._build(tenant)
            self._deleter.watch(tenant)
        return cast(T, self._tenants[tenant.id][kind])

    async def _close(self, tenant_id: str) -> None:
        if services := self._tenants.get(tenant_id):
            for kind in (Dispatcher, TenantPools, Vectors, StateStore, Database, AuditTrail):
                await services[kind].aclose()
            self._tenants.pop(tenant_id, None)

    async def _leave_pools(self, tenant: Tenant) -> None:
        await self._service(tenant, KillSwitch).leave()

    async def _remove_credentials(self, tenant: Tenant) -> None:
        with named_by_slug():
            self._service(tenant, TenantPools).remove_credentials()

    async def _remove_images(self, tenant: Tenant) -> None:
        await self._service(tenant, Album).remove_all()

    async def _erase_state(self, tenant: Tenant) -> None:
        if self.settings.state.backend == "redis":
            with named_by_slug():
                await cast("RedisBackend", self._state_backend(tenant, self._service(tenant, Database))).erase()

    def _chore(self, tenant: Tenant, name: str) -> Chore | None:
        return self._service(tenant, CHORES[name]) if name in CHORES else None

    def _build(self, tenant: Tenant) -> dict[type, Any]:
        clock, patience_s = self._clock, self.settings.storage.busy_timeout_s
        gate = partial(self._node.require_here, tenant) if self._node else None
        database = Database(
            self._home.tenant_data(tenant.id), TENANT_SCHEMAS, patience_s=patience_s, files=self._files, gate=gate
        )
        store = StateStore(self._state_backend(tenant, database), clock, self.settings.state)
        vectors = Vectors(database, self._embedder, self._blocks, clock)
        services: dict[type, Any] = {
            Clock: clock,
            ControlPlane: self._control,
            Authenticator: self.authenticator,
            Deleter: self._deleter,
            members.MemberChecks: self._member_checks,
            scim.ScimTurns: scim.ScimTurns(),
            Embedder: self._embedder,
            Database: database,
            AuditTrail: AuditTrail(
                self._home.tenant_audit(tenant.id), self.settings, clock, self.audit_copy, self._files, gate
            ),
            ObjectStore: self.objects,
            Backups: self.backups,
            tokens.TokenLedger: tokens.TokenLedger(database),
            Namespaces: Namespaces(database),
            DocumentStore: DocumentStore(database, clock),
            Vectors: vectors,
            SearchIndex: SearchIndex(database, vectors),
            Reranker: self._reranker,
            RagService: self._rag,
            GraphService: self._graph,
            Generator: self._generator,
            OntologyStore: OntologyStore(database),
            ConceptFinder: ConceptFinder(database),
            StateStore: store,
            TenantRedactor: TenantRedactor(
                self._redactor, tenant, database, self._control, wait_s=self.settings.community.model_wait_s
            ),
            TenantPools: TenantPools(tenant, database, self.pool, self._home.root, self.settings),
            Webhooks: self._webhooks,
            Album: Album(tenant, self._control, database, self.objects, clock, self.chores.reminder(tenant, "images")),
            Outcomes: Outcomes(listeners=(trust.add_outcome,)),
            Faults: Faults(quotas=self.limiter.problem, state=store.problem),
        }
        services[AuditTrail].stand_in = self._node_trail if self._node else None
        services |= self._plan(tenant, services)
        return services | self._sharing(tenant, services, [publications.purge]) | self._agents(tenant, services)

    def _plan(self, tenant: Tenant, built: dict[type, Any]) -> dict[type, Any]:
        trail: AuditTrail = built[AuditTrail]
        trail.before_pruning = partial(self._meter.flush, tenant.id)
        shared = {Allowances: self._allowances, Meter: self._meter, Subscriptions: self.subscriptions}
        return {DailyCalls: DailyCalls(trail.file), **shared}

    def _agents(self, tenant: Tenant, built: dict[type, Any]) -> dict[type, Any]:
        reminder = self.chores.reminder(tenant, "agents")
        desk = Desk(tenant, built[Database], built[AuditTrail], reminder, self.settings, self._clock)
        border = Border(desk, built[TenantPools], built[TenantRedactor])
        publisher, courier = Publisher(border), Courier(border)
        desk.before_timeouts = courier.last_call
        dispatcher = Dispatcher(desk, Hooks(desk, self._webhooks), courier, publisher)
        return {Desk: desk, Border: border, Publisher: publisher, Dispatcher: dispatcher}

    def _sharing(self, tenant: Tenant, built: dict[type, Any], purge_steps: Sequence[PurgeStep]) -> dict[type, Any]:
        database, pools, trail = built[Database], built[TenantPools], built[AuditTrail]

        def chore(name: str) -> tuple[Clock, Reminder, float]:
            return self._clock, self.chores.reminder(tenant, name), self.settings.community.retry_s

        alerts = Alerts(tenant, database, self._webhooks, Mailer(self.settings.services.mail), *chore("alerts"))
        withdrawals = Withdrawals(tenant, database, pools, trail, *chore("withdrawals"))
        switch = KillSwitch(tenant, database, pools, trail, alerts, *chore("purge"), purge_steps)
        pools.on_purge_by_token.append(switch.follow)
        redactor = built[TenantRedactor]
        outbox = Outbox(tenant, database, self._control, pools, redactor, trail, alerts, withdrawals, *chore("outbox"))
        return {Alerts: alerts, Withdrawals: withdrawals, KillSwitch: switch, Outbox: outbox}

    def _state_backend(self, tenant: Tenant, database: Database) -> Backend:
        settings = self.settings.state
        if settings.backend == "sqlite":
            return SqliteBackend(database, self._clock, settings)
        from agentmesh_mcp.state.backends.redis import RedisBackend, RedisServer

        url = settings.redis_url or self.settings.quotas.redis_url or ""
        self._state_redis = self._state_redis or RedisServer(url, settings.redis_timeout_s)
        return RedisBackend(self._state_redis, tenant.slug, self._clock, settings)


def _embedder(settings: Settings, home: Path, clock: Clock) -> Embedder:
    if settings.services.embeddings.url:
        return RemoteEmbedder(settings.models, settings.services.embeddings, clock)
    return LocalEmbedder(settings.models, home, clock)


def _tracing(settings: Settings) -> list[Observer]:
    if not settings.telemetry.otlp_endpoint:
        return []
    try:
        from agentmesh_mcp.policy.telemetry.spans import Spans
    except ImportError:
        raise InvalidRequest(
            "telemetry.otlp_endpoint needs the OpenTelemetry SDK.", hint='In the clone, run `pip install ".[otel]"`.'
        ) from None
    return [Spans(settings.telemetry.otlp_endpoint)]
