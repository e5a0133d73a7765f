"""Every setting, with its default. The reference page is generated from the descriptions here."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    model_validator,
)

Role = Literal["READER", "POWER", "ADMIN"]

MB = 1024 * 1024
MAX_TTL_S = 10**12
DEFAULT_NAMESPACE = "default"
NAME_PATTERN = r"^[A-Za-z0-9-]{1,64}$"
POOL_ADDRESS_PATTERN = r"^https://[^/@\s?#]+/?$"
EMAIL_PATTERN = r"^[A-Za-z0-9_+'-]+(\.[A-Za-z0-9_+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$"
LOCAL_POOL = "local"
_LOOPBACK_URL = r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?(/|$)"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _exact_origin(origin: str) -> str:
    if "*" in origin or "://" not in origin:
        raise ValueError("write each origin in full, such as https://app.example.com, with no wildcard")
    return origin.rstrip("/").lower()


def _private_or_tls(url: str) -> str:
    if not re.match(f"https://[^/]|{_LOOPBACK_URL}", url):
        raise ValueError("should be an https:// address, or http:// on localhost")
    return url


def _redis_url(url: str) -> str:
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("should start with redis://, rediss:// or unix://")
    return url


def _not_an_address(name: str) -> str:
    if "://" in name:
        raise ValueError("should be a model's name; an endpoint's address goes in services.embeddings.url")
    return name


def _host_or_network(entry: str) -> str:
    try:
        return str(ipaddress.ip_network(entry, strict=False))
    except ValueError:
        if re.fullmatch(r"(\*\.)?[a-z0-9_-]+(\.[a-z0-9_-]+)*", entry.lower()):
            return entry.lower()
    raise ValueError("should be a host name such as hooks.example.com or *.example.com, an address or a network")


def _postgres_url(url: str) -> str:
    if not url.startswith(("postgresql://", "postgres://", "postgresql+psycopg://")):
        raise ValueError("should start with postgresql://")
    return url


PoolAddress = Annotated[str, Field(pattern=POOL_ADDRESS_PATTERN), AfterValidator(lambda url: url.rstrip("/"))]
ProviderUrl = Annotated[str, AfterValidator(_private_or_tls)]
Origin = Annotated[str, AfterValidator(_exact_origin)]
Network = Annotated[str, AfterValidator(lambda text: str(ipaddress.ip_network(text, strict=False)))]


class Api(Section):
    host: str = Field(default="127.0.0.1", description="Address that `serve --http` listens on.")
    port: int = Field(default=8080, ge=0, le=65535, description="Its port; 0 picks a free one.")
    base_path: str = Field(
        default="/agents/v1", pattern=r"^(/[\w.-]+)+$", description="Prefix of the query, concepts and status routes."
    )
    cors_origins: list[Origin] = Field(
        default=[], description="Other origins whose web pages may call the server. No wildcards."
    )
    public_url: Annotated[str, Field(pattern=r"^https?://[^/]+/?$"), AfterValidator(_exact_origin)] | None = Field(
        default=None,
        description="Where clients reach the server, such as `https://mesh.example.com`. Needed for OAuth sign-in.",
    )
    tenant_domain: Annotated[str, AfterValidator(str.lower)] | None = Field(
        default=None, description="With `example.com`, the host `acme.example.com` names the tenant `acme`."
    )
    tls_cert: Path | None = Field(
        default=None, description="PEM certificate chain. With it, the server speaks only TLS."
    )
    tls_key: Path | None = Field(default=None, description="Its PEM private key, unless that is in the same file.")
    lame_duck_s: int = Field(
        default=0, ge=0, description="After SIGTERM, how long to go on serving while `/readyz` says 503."
    )
    drain_s: int = Field(default=20, ge=1, description="After that, how long calls in progress get to finish.")

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls_key needs tls_cert")
        return self


class Oidc(Section):
    issuer: ProviderUrl | None = Field(default=None, description="The OpenID provider that browsers sign in with.")
    client_id: str | None = Field(default=None, description="This server's id there.")
    client_secret: str | None = Field(default=None, repr=False, description="Its secret, unless it is a public client.")
    scopes: list[str] = Field(default=["email"], description="Scopes to ask for, beside `openid`.")

    @model_validator(mode="after")
    def _has_a_client(self) -> Self:
        if self.issuer and not self.client_id:
            raise ValueError("issuer needs client_id")
        return self


class Auth(Section):
    api_key_header: str = Field(
        default="X-API-Key", pattern=r"^[A-Za-z0-9-]+$", description="Header for a key, beside `Authorization: Bearer`."
    )
    jwt_enabled: bool = Field(default=False, description="Also accept an identity provider's JWTs.")
    jwt_secret: str | None = Field(default=None, repr=False, description="For HS256: 32 or more characters.")
    jwks_url: ProviderUrl | None = Field(
        default=None, description="For RS256 and ES256: where the provider publishes its keys."
    )
    jwt_algorithms: list[Literal["HS256", "RS256", "ES256"]] = Field(
        default=["HS256", "RS256", "ES256"], description="Of these, only those with a secret or a JWKS are accepted."
    )
    jwt_issuer: str | None = Field(default=None, description="The `iss` that a token must have.")
    jwt_audience: list[str] = Field(
        default=[], description="Values of `aud` to accept, beside the `/mcp` address under `api.public_url`."
    )
    oauth_scopes: list[Annotated[str, Field(pattern=r"^[!#-\[\]-~]+$")]] = Field(
        default=[], description="Scopes that clients are told to ask the provider for."
    )
    user_claim: str = Field(
        default="sub", min_length=1, description="The claim that is a user's id, and never changes."
    )
    oidc: Oidc = Oidc()
    session_s: PositiveInt = Field(default=43_200, le=34_560_000, description="How long a browser stays signed in.")

    @property
    def usable_algorithms(self) -> list[str]:
        return [each for each in self.jwt_algorithms if (self.jwt_secret if each == "HS256" else self.jwks_url)]

    @model_validator(mode="after")
    def _tokens_can_be_checked(self) -> Self:
        if not self.jwt_enabled:
            return self
        if not self.usable_algorithms:
            raise ValueError(
                "jwt_enabled needs jwt_secret with HS256, or jwks_url with RS256 or ES256, in jwt_algorithms"
            )
        if "HS256" in self.usable_algorithms and len(self.jwt_secret or "") < 32:
            raise ValueError("jwt_secret should have 32 or more characters")
        if not self.jwt_issuer:
            raise ValueError("jwt_enabled needs jwt_issuer")
        if self.oidc.issuer and self.oidc.issuer.rstrip("/") != self.jwt_issuer.rstrip("/"):
            raise ValueError("oidc.issuer and jwt_issuer should be the same, or two users could have one id")
        return self


class Budget(Section):
    max_chunks_per_request: PositiveInt = Field(le=1000, description="Most citations in one answer.")
    max_tokens_per_request: NonNegativeInt = Field(description="Highest `budget.max_tokens_gen`.")
    max_tokens_per_day: NonNegativeInt = Field(description="Tokens of answers in a UTC day, for each caller.")
    allow_generation: bool = Field(description="Whether the role may set `allow_gen`.")


class Budgets(Section):
    READER: Budget = Budget(
        max_chunks_per_request=24, max_tokens_per_request=0, max_tokens_per_day=0, allow_generation=False
    )
    POWER: Budget = Budget(
        max_chunks_per_request=48, max_tokens_per_request=2048, max_tokens_per_day=100_000, allow_generation=True
    )
    ADMIN: Budget = Budget(
        max_chunks_per_request=100, max_tokens_per_request=4096, max_tokens_per_day=500_000, allow_generation=True
    )


class Rbac(Section):
    roles: Budgets = Budgets()

    def budget(self, role: Role) -> Budget:
        budget: Budget = getattr(self.roles, role)
        return budget


class RateLimit(Section):
    requests_per_minute: PositiveInt = Field(description="Calls in any 60 seconds.")
    max_concurrent: PositiveInt = Field(description="Calls in progress at once.")


class RateLimits(Section):
    READER: RateLimit = RateLimit(requests_per_minute=50, max_concurrent=5)
    POWER: RateLimit = RateLimit(requests_per_minute=200, max_concurrent=20)
    ADMIN: RateLimit = RateLimit(requests_per_minute=500, max_concurrent=50)


class Bucket(Section):
    requests_per_second: float = Field(default=2000, gt=0, description="A tenant's steady rate, for each operation.")
    burst: PositiveInt = Field(default=4000, description="Calls that it may make at once above that rate.")


class Quotas(Section):
    rate_limits: RateLimits = RateLimits()
    keyless: RateLimit = RateLimit(requests_per_minute=12_000, max_concurrent=200)
    per_tenant: Bucket = Bucket()
    per_address: PositiveInt = Field(default=60_000, description="Calls in any 60 seconds from one client address.")
    max_waiting: PositiveInt = Field(
        default=1000, description="Long polls, watches and streams at once for each caller, apart from its calls."
    )
    max_sessions: PositiveInt = Field(default=2000, description="MCP sessions at `/mcp` for each tenant, in a process.")
    redis_url: Annotated[str, AfterValidator(_redis_url)] | None = Field(
        default=None, repr=False, description="Count limits in this Redis, so that they hold across processes."
    )
    redis_timeout_s: float = Field(
        default=0.5, gt=0, description="How long Redis may take before calls go on without it."
    )
    lease_s: float = Field(default=15, ge=1, description="How long a crashed process keeps its concurrency slots.")

    def rate_limit(self, role: Role) -> RateLimit:
        limit: RateLimit = getattr(self.rate_limits, role)
        return limit


def _with_a_real_port(url: str) -> str:
    try:
        _ = urlsplit(url).port
    except ValueError:
        raise ValueError("should have a host, and a port of at most 65535 if any") from None
    return url


class Service(Section):
    url: Annotated[str, Field(pattern=r"^https?://[^/\s]\S*$"), AfterValidator(_with_a_real_port)] | None = Field(
        default=None, repr=False, description="Its address; without one it is off."
    )
    api_key: str | None = Field(default=None, pattern=r"^[!-~]*$", repr=False, description="Sent as a bearer token.")
    timeout_s: float = Field(default=60, gt=0, description="How long one request to it may take.")


class Generation(Service):
    model: str | None = Field(default=None, description="The chat model to ask for.")

    @model_validator(mode="after")
    def _has_a_model(self) -> Self:
        if self.url and not self.model:
            raise ValueError("url needs model")
        return self


class Rag(Service):
    namespaces: list[Annotated[str, Field(pattern=r"^([a-z0-9-]+/)?[A-Za-z0-9-]{1,64}$")]] = Field(
        default=[], description="The namespaces that it serves: `NAME` in the default tenant, or `TENANT/NAME`."
    )


class Graph(Section):
    url: str | None = Field(
        default=None,
        pattern=r"^(neo4j|bolt)(\+ssc|\+s)?://[^/@\s]+/?(\?\S*)?$",
        description="A Neo4j server to use for `kg_expansion`, as `neo4j://` or `bolt://`, with `+s` for TLS.",
    )
    user: str = Field(default="neo4j", description="Its user.")
    password: str | None = Field(default=None, repr=False, description="That user's password.")
    database: str | None = Field(default=None, description="By default, the user's home database.")
    tenants: list[str] = Field(default=["default"], description="The tenants that use it; `*` stands for all.")
    timeout_s: float = Field(default=10, gt=0, description="How long one expansion may take.")


class Mail(Section):
    host: str | None = Field(default=None, description="The SMTP server for alerts; without one no e-mail is sent.")
    port: int = Field(default=587, ge=1, le=65535, description="Its port.")
    tls: Literal["starttls", "implicit", "none"] = Field(
        default="starttls", description="`starttls`, `implicit` (as on port 465) or `none`."
    )
    user: str | None = Field(default=None, pattern=r"^[ -~]+$", description="Its user, if it wants one.")
    password: str = Field(default="", pattern=r"^[ -~]*$", repr=False, description="That user's password.")
    sender: str = Field(default="agentmesh@localhost", pattern=EMAIL_PATTERN, description="The From address.")
    timeout_s: float = Field(default=10, gt=0, description="How long each step of sending may take.")


class Services(Section):
    rag_service: Rag = Rag(timeout_s=15)
    knowledge_graph: Graph = Graph()
    generation: Generation = Generation()
    embeddings: Service = Service()
    mail: Mail = Mail()


class Audit(Section):
    enabled: bool = Field(default=True, description="Write a row for every call.")
    log_path: Path | None = Field(default=None, description="Also append each row to this JSONL file.")
    redact_queries: bool = Field(default=False, description="Keep only a query's hash, without its text.")
    synchronous: Literal["NORMAL", "FULL"] = Field(
        default="NORMAL", description="`NORMAL` survives a killed process, `FULL` also a power cut."
    )
    retention_days: NonNegativeInt = Field(default=90, description="Days that rows are kept; 0 keeps them all.")


class Security(Section):
    allowed_hosts: list[Annotated[str, AfterValidator(str.lower)]] = Field(
        default=[], description="Host names to answer to, beside `localhost` and IP addresses. `*.example.com` works."
    )
    strict_cors: bool = Field(
        default=True, description="When false, pages served from any port of `localhost` may also call the server."
    )
    rate_limit_by_ip: bool = Field(
        default=True, description="When false, `quotas.per_address` is off and keyless callers share one limit."
    )
    trusted_proxies: list[Network] = Field(
        default=[], description="Addresses or networks whose `X-Forwarded-For` and `X-Forwarded-Proto` are believed."
    )
    hsts_max_age_s: NonNegativeInt = Field(default=31_536_000, description="`max-age` of HSTS, sent over TLS.")
    max_query_length: PositiveInt = Field(default=1000, description="Characters in a query or a concept's text.")
    max_body_bytes: PositiveInt = Field(default=4 * MB, description="Bytes in an HTTP request body.")
    body_timeout_s: float = Field(default=60, gt=0, description="How long an HTTP request body may take to arrive.")
    max_json_depth: PositiveInt = Field(default=64, le=128, description="Levels of nesting in one argument.")
    max_json_items: PositiveInt = Field(default=250_000, description="List items and object fields in an HTTP body.")
    max_file_bytes: PositiveInt = Field(default=200 * MB, description="Bytes in an ingested file or an ontology.")
    webhook_allow_list: list[Annotated[str, AfterValidator(_host_or_network)]] = Field(
        default=[], description="Where webhooks may go: public host names (`*.example.com` works), and networks."
    )
    webhook_timeout_s: float = Field(default=10, gt=0, description="How long a webhook may take to answer.")


class Lifetimes(Section):
    default_ttl_s: PositiveInt | None = Field(
        default=None, le=MAX_TTL_S, description="The `ttl` of an entry that is written without one."
    )
    max_ttl_s: PositiveInt | None = Field(
        default=None, le=MAX_TTL_S, description="The highest `ttl`, and the default if there is no other."
    )

    def ttl(self, asked: int | None) -> int | None:
        return (self.default_ttl_s or self.max_ttl_s) if asked is None else asked

    @model_validator(mode="after")
    def _default_is_allowed(self) -> Self:
        if self.default_ttl_s and self.max_ttl_s and self.default_ttl_s > self.max_ttl_s:
            raise ValueError("default_ttl_s should be at most max_ttl_s")
        return self


class State(Lifetimes):
    namespaces: dict[Annotated[str, Field(pattern=NAME_PATTERN)], Lifetimes] = Field(
        default={}, description="For each namespace named here, its own `default_ttl_s` and `max_ttl_s`."
    )
    backend: Literal["sqlite", "redis"] = Field(default="sqlite", description="`sqlite` or `redis`.")
    redis_url: Annotated[str, AfterValidator(_redis_url)] | None = Field(
        default=None, repr=False, description="The Redis for that backend; by default, `quotas.redis_url`."
    )
    redis_timeout_s: float = Field(default=5, gt=0, description="How long it may take before a call fails with 503.")
    require_key: bool = Field(default=False, description="Make `/v` need a key or token, and the role that MCP needs.")
    max_value_bytes: PositiveInt = Field(default=MB, description="Bytes in one value, as compact UTF-8 JSON.")
    max_entries: PositiveInt = Field(default=100_000, description="Entries for each tenant.")
    max_bytes: PositiveInt = Field(default=256 * MB, description="Bytes in all of a tenant's values.")
    max_misses_per_minute: PositiveInt = Field(
        default=120, description="Different empty addresses that a client with no key may ask for."
    )
    max_wait_s: PositiveInt = Field(default=300, description="Highest `timeout_s` of a watch.")
    reap_every_s: float = Field(default=10, gt=0, description="How often expired entries are removed.")

    def lifetimes(self, namespace: str | None) -> Lifetimes:
        return self.namespaces.get(namespace or DEFAULT_NAMESPACE, self)


class RemotePool(Section):
    credentials: str | None = None
    endpoint: PoolAddress | None = None
    region: str = Field(default="self-hosted", pattern=NAME_PATTERN)


class Community(Section):
    pools: dict[Annotated[str, Field(pattern=NAME_PATTERN)], RemotePool] = Field(
        default={}, description="Other pools by name, each with its `credentials`, `endpoint` and `region`."
    )
    poolEndpoint: PoolAddress | None = Field(  # noqa: N815
        default=None, description="Short for a pool named `remote` with this `endpoint`."
    )
    local_pool: bool = Field(default=True, description="Give this installation's tenants a pool, named `local`.")
    pool_timeout_s: float = Field(default=5, gt=0, description="How long another pool may take to answer.")
    retry_s: float = Field(
        default=5, gt=0, description="The pause before a failed share is sent again. Each is four times the last."
    )
    database_url: Annotated[str, AfterValidator(_postgres_url)] | None = Field(
        default=None, repr=False, description="Keep this home's pool in PostgreSQL with pgvector, and not in SQLite."
    )
    hide_below: int = Field(default=20, ge=0, le=100, description="This home's pool hides lessons of less reputation.")
    member_shares_per_day: PositiveInt = Field(
        default=5000, description="Lessons that this home's pool takes from one member in a UTC day."
    )
    member_searches_per_minute: PositiveInt = Field(
        default=1200, description="Searches of lessons that each `pool serve` process takes from one member."
    )
    max_lesson_length: PositiveInt = Field(default=20_000, le=100_000, description="Characters in a lesson's content.")
    max_image_bytes: PositiveInt = Field(default=2 * MB, description="Bytes in an image attached to a lesson.")
    max_lesson_images: NonNegativeInt = Field(default=10, le=100, description="Images attached to one lesson.")
    redaction_timeout_s: float = Field(default=30, gt=0, description="How long redacting one text may take.")
    model_wait_s: float = Field(
        default=20, ge=0, description="How long a call waits for a model that is still being downloaded or loaded."
    )

    @property
    def remote_pools(self) -> dict[str, RemotePool]:
        if not self.poolEndpoint:
            return self.pools
        remote = self.pools.get("remote", RemotePool())
        return self.pools | {"remote": remote.model_copy(update={"endpoint": self.poolEndpoint})}

    @model_validator(mode="after")
    def _local_is_not_remote(self) -> Self:
        if LOCAL_POOL in self.pools:
            raise ValueError(f"pools: the name {LOCAL_POOL} is kept for this installation's own pool")
        return self


class Delegation(Section):
    accept_timeout_s: float = Field(
        default=5, ge=0.001, le=86_400, description="How long an agent has to accept, unless its capability says."
    )
    max_timeout_s: PositiveInt = Field(default=86_400, le=86_400, description="Highest `timeoutMs`, in seconds.")
    max_wait_s: PositiveInt = Field(default=300, description="The longest that `waitMs` waits, in seconds.")
    max_payload_bytes: PositiveInt = Field(default=MB, description="Bytes in a delegation's input or output, as JSON.")
    check_timeout_s: float = Field(
        default=5, gt=0, description="Processor time that checking one input or output against schemas may take."
    )
    seen_within_s: float = Field(default=300, ge=1, description="An agent that is silent for longer is not offered.")
    agent_capabilities: PositiveInt = Field(default=100, description="Capabilities of one agent.")
    keep_days: PositiveInt = Field(default=30, ge=3, description="Days that a delegation and its result are kept.")
    member_capabilities: PositiveInt = Field(
        default=1000, description="Capabilities that this home's pool lists for one member."
    )
    member_relays: PositiveInt = Field(
        default=2000, description="Delegations that this home's pool relays for one member at once."
    )


class Objects(Section):
    folder: str = Field(default="objects", min_length=1, description="Where objects are kept, relative to the home.")
    url: str | None = Field(
        default=None,
        pattern=r"^s3://[a-z0-9][a-z0-9.-]+(/[A-Za-z0-9_][A-Za-z0-9_.-]*)*/?$",
        description="Keep them in an S3-compatible store instead: `s3://BUCKET` or `s3://BUCKET/PREFIX`.",
    )
    endpoint: Annotated[str, Field(pattern=r"^https?://[^/@\s]+/?$"), AfterValidator(_with_a_real_port)] | None = Field(
        default=None, description="That store's address, unless it is Amazon's."
    )
    region: str = Field(default="us-east-1", pattern=NAME_PATTERN, description="Its region; `auto` for R2.")
    access_key_id: str | None = Field(default=None, pattern=r"^[!-~]+$", repr=False, description="Its access key.")
    secret_access_key: str | None = Field(default=None, repr=False, description="That key's secret.")
    timeout_s: float = Field(default=30, gt=0, description="How long it may stay silent.")

    @model_validator(mode="after")
    def _bucket_has_a_key(self) -> Self:
        if self.url and not (self.access_key_id and self.secret_access_key):
            raise ValueError("url needs access_key_id and secret_access_key")
        if self.endpoint and not self.url:
            raise ValueError("endpoint needs url")
        return self


class Control(Section):
    database_url: Annotated[str, AfterValidator(_postgres_url)] | None = Field(
        default=None, repr=False, description="Keep tenants, keys and members in PostgreSQL, and not in `control.db`."
    )
    timeout_s: float = Field(default=3, gt=0, description="How long it may take to answer before it counts as down.")
    outage_grace_s: float = Field(
        default=60, ge=0, le=3600, description="How long after its last answer recently used keys go on working."
    )


class Cluster(Section):
    node: str | None = Field(
        default=None, pattern=r"^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$", description="This home's name among several."
    )
    url: Annotated[str, Field(pattern=r"^https?://[^/@\s?#]+/?$"), AfterValidator(_with_a_real_port)] | None = Field(
        default=None, description="Where the other nodes reach this one's HTTP server."
    )
    secret: str | None = Field(
        default=None, min_length=32, repr=False, description="The same on every node. It signs what they forward."
    )
    ca_file: Path | None = Field(
        default=None, description="Authorities of the nodes' certificates, if not public ones."
    )
    heartbeat_s: float = Field(default=1, gt=0, description="How often a server renews its node's lease.")
    lease_s: float = Field(default=60, gt=0, description="How long after that its node may go on. The same on all.")
    recover_after_s: float = Field(
        default=300, ge=0, description="Silence after which a node's tenants restart from backups; 0 for never."
    )
    move_wait_s: float = Field(default=30, ge=0, description="How long a call waits for a tenant that is moving.")

    @model_validator(mode="after")
    def _times_are_in_order(self) -> Self:
        if self.lease_s < 4 * self.heartbeat_s or 0 < self.recover_after_s < self.lease_s:
            raise ValueError("lease_s should be at least four times heartbeat_s, and at most recover_after_s")
        return self


class Backups(Objects):
    folder: str = Field(default="backups", min_length=1, description="Where backups are kept, relative to the home.")
    key_file: str = Field(
        default="backup.key", min_length=1, description="The age key that encrypts them. The first backup makes it."
    )
    every_hours: float | None = Field(
        default=None, gt=0, description="How often a running server backs up each tenant."
    )
    keep: PositiveInt = Field(default=14, description="Backups kept for each tenant and reason: scheduled, manual, …")


def _limit(given: object) -> int | str:
    if given == "unlimited":
        return "unlimited"
    if not re.fullmatch(r"[0-9]+(_[0-9]+)*", str(given)):
        raise ValueError("should be a whole number, or unlimited")
    return int(str(given))


Limit = Annotated[int | Literal["unlimited"], BeforeValidator(_limit)]


class PlanLimits(Section):
    lessons: Limit = Field(default="unlimited", description="Lessons that a tenant on the plan may hold.")
    namespaces: Limit = Field(default="unlimited", description="Its namespaces of documents or lessons.")
    members: Limit = Field(default="unlimited", description="Its members.")
    calls_per_day: Limit = Field(default="unlimited", description="Its calls in a UTC day, administration aside.")
    stored_bytes: Limit = Field(default="unlimited", description="Bytes of its text, state and images.")
    stripe_prices: list[Annotated[str, Field(pattern=r"^[!-~]+$")]] = Field(
        default=[], description="Ids of the prices that pay for the plan. Checkout sells the first."
    )

    def of(self, name: str) -> int | None:
        limit = getattr(self, name)
        return limit if isinstance(limit, int) else None


class Plans(Section):
    self_hosted: PlanLimits = PlanLimits()
    free: PlanLimits = PlanLimits(lessons=1000, namespaces=3, members=3, calls_per_day=10_000, stored_bytes=100 * MB)
    pro: PlanLimits = PlanLimits(
        lessons=50_000, namespaces=20, members=10, calls_per_day=250_000, stored_bytes=5 * 1024 * MB
    )
    team: PlanLimits = PlanLimits(
        lessons=500_000, namespaces=100, members=100, calls_per_day=2_500_000, stored_bytes=50 * 1024 * MB
    )
    enterprise: PlanLimits = PlanLimits()

    @property
    def by_name(self) -> dict[str, PlanLimits]:
        return {name.replace("_", "-"): limits for name, limits in self}

    @model_validator(mode="after")
    def _a_price_has_one_plan(self) -> Self:
        prices = [price for limits in self.by_name.values() for price in set(limits.stripe_prices)]
        if len(prices) > len(set(prices)):
            raise ValueError("a price is in the stripe_prices of two plans")
        return self


class Billing(Section):
    stripe_secret_key: str | None = Field(
        default=None, pattern=r"^[!-~]+$", repr=False, description="Stripe's API key. Without one, no plan is sold."
    )
    stripe_webhook_secret: str | None = Field(
        default=None, pattern=r"^[!-~]+$", repr=False, description="The signing secret of its webhook endpoint."
    )
    stripe_url: Annotated[str, AfterValidator(_private_or_tls)] = Field(
        default="https://api.stripe.com", description="Stripe's API, or a stand-in for it."
    )
    return_url: str | None = Field(
        default=None, pattern=r"^https?://\S+$", description="Where Stripe's pages lead back to; else `api.public_url`."
    )
    lapsed_plan: Literal["free", "pro", "team"] = Field(
        default="free", description="The plan of a tenant whose subscription has ended."
    )
    timeout_s: float = Field(default=10, gt=0, description="How long one request to Stripe may take.")
    flush_every_s: float = Field(
        default=30, gt=0, description="How often hosted tenants' calls are added up in the control plane."
    )

    @property
    def enabled(self) -> bool:
        return bool(self.stripe_secret_key)


class Storage(Section):
    objects: Objects = Objects()
    backups: Backups = Backups()
    busy_timeout_s: float = Field(default=30, gt=0, description="How long a write waits for another process's write.")
    max_open_files: int = Field(
        default=768, ge=16, description="Descriptors that a process keeps for tenants' files. Idle ones are closed."
    )
    vector_cache_bytes: PositiveInt = Field(
        default=1024 * MB, description="Most memory that a process keeps vectors in. The rest are read for each query."
    )


class Models(Section):
    embedder: Annotated[str, AfterValidator(_not_an_address)] = Field(
        default="Xenova/all-MiniLM-L6-v2",
        min_length=1,
        description="A Hugging Face name or a folder; with `services.embeddings.url`, the model to ask for there.",
    )
    query_prefix: str = Field(default="", description="Put before a query, for models such as E5 that expect it.")
    passage_prefix: str = Field(default="", description="Put before every other text that is embedded.")
    reranker: str = Field(
        default="cross-encoder/ms-marco-MiniLM-L6-v2", min_length=1, description="The cross-encoder for `rerank`."
    )
    recognizer: str = Field(
        default="dslim/bert-base-NER", min_length=1, description="The model that finds names, for redaction."
    )


class Telemetry(Section):
    log_level: Annotated[
        Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(lambda level: str(level).upper())
    ] = Field(default="INFO", description="`DEBUG`, `INFO`, `WARNING` or `ERROR`.")
    log_format: Literal["json", "text"] = Field(default="json", description="`json` or `text`.")
    metrics_token: str | None = Field(
        default=None, min_length=16, repr=False, description="Bearer token for `/metrics`, needed except on loopback."
    )
    otlp_endpoint: str | None = Field(
        default=None, pattern=r"^https?://", repr=False, description="Send spans to this OTLP/HTTP collector."
    )


class Settings(Section):
    api: Api = Api()
    auth: Auth = Auth()
    rbac: Rbac = Rbac()
    quotas: Quotas = Quotas()
    services: Services = Services()
    audit: Audit = Audit()
    security: Security = Security()
    state: State = State()
    community: Community = Community()
    delegation: Delegation = Delegation()
    storage: Storage = Storage()
    models: Models = Models()
    telemetry: Telemetry = Telemetry()
    cluster: Cluster = Cluster()
    control: Control = Control()
    plans: Plans = Plans()
    billing: Billing = Billing()

    @property
    def exposed(self) -> bool:
        """Whether other machines can reach the HTTP server, directly or through a proxy."""
        on_loopback = re.fullmatch(r"localhost|127(\.\d+){3}|::1", self.api.host.lower())
        named = self.security.allowed_hosts or self.api.tenant_domain or self.security.trusted_proxies
        remote_url = self.api.public_url and not re.match(_LOOPBACK_URL, self.api.public_url)
        return bool(not on_loopback or named or remote_url)

    @property
    def in_the_clear(self) -> bool:
        return self.exposed and not (self.api.tls_cert or self.security.trusted_proxies)

    @model_validator(mode="after")
    def _tokens_have_an_audience(self) -> Self:
        if self.auth.jwt_enabled and not (self.auth.jwt_audience or self.api.public_url):
            raise ValueError("auth.jwt_enabled needs auth.jwt_audience or api.public_url")
        if self.auth.oidc.issuer and not self.api.public_url:
            raise ValueError("auth.oidc needs api.public_url, for the provider to send browsers back to")
        return self

    @model_validator(mode="after")
    def _billing_is_whole(self) -> Self:
        needs = {
            "billing.stripe_webhook_secret": self.billing.stripe_webhook_secret,
            "billing.return_url or api.public_url": self.billing.return_url or self.api.public_url,
            "stripe_prices for a plan": any(each.stripe_prices for each in self.plans.by_name.values()),
        }
        if self.billing.enabled and (missing := [name for name, given in needs.items() if not given]):
            raise ValueError(f"billing.stripe_secret_key needs {', and '.join(missing)}")
        return self

    @model_validator(mode="after")
    def _nodes_share_what_they_must(self) -> Self:
        needs = {
            "cluster.url": self.cluster.url,
            "cluster.secret": self.cluster.secret,
            "control.database_url": self.control.database_url,
            "quotas.redis_url": self.quotas.redis_url,
            "community.database_url or local_pool: false": self.community.database_url or not self.community.local_pool,
        }
        if self.cluster.node and (missing := [name for name, given in needs.items() if not given]):
            raise ValueError(f"cluster.node needs {', and '.join(missing)}")
        return self

    @model_validator(mode="after")
    def _state_has_a_redis(self) -> Self:
        if self.state.backend == "redis" and not (self.state.redis_url or self.quotas.redis_url):
            raise ValueError("state.backend: redis needs state.redis_url or quotas.redis_url")
        return self
