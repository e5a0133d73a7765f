"""Every setting, with its default. The reference page is generated from the descriptions here."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, NonNegativeInt, PositiveInt

Role = Literal["READER", "POWER", "ADMIN"]

MB = 1024 * 1024
RESERVED = "Accepted, and without effect in this release."


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def _exact_origin(origin: str) -> str:
    if "*" in origin or "://" not in origin:
        raise ValueError("write each origin in full, such as https://app.example.com, with no wildcard")
    return origin.rstrip("/").lower()


class Api(Section):
    host: str = Field(default="127.0.0.1", description="Address that `serve --http` listens on.")
    port: int = Field(default=8080, ge=0, le=65535, description="Its port; 0 picks a free one.")
    base_path: str = Field(
        default="/agents/v1", pattern=r"^(/[\w.-]+)+$", description="Prefix of the query, concepts and status routes."
    )
    cors_origins: list[Annotated[str, AfterValidator(_exact_origin)]] = Field(
        default=[], description="Other origins whose web pages may call the server. No wildcards."
    )


class Auth(Section):
    api_key_header: str = Field(
        default="X-API-Key", pattern=r"^[A-Za-z0-9-]+$", description="Header for a key, beside `Authorization: Bearer`."
    )
    jwt_enabled: bool = Field(default=False, description=RESERVED)
    jwt_secret: str | None = Field(default=None, repr=False, description=RESERVED)
    jwt_algorithms: list[str] = Field(default=["HS256"], description=RESERVED)


class Budget(Section):
    max_chunks_per_request: PositiveInt = Field(le=1000, description="Most citations in one answer.")
    max_tokens_per_request: NonNegativeInt = Field(description="Highest `budget.max_tokens_gen`.")
    max_tokens_per_day: NonNegativeInt = Field(description="Daily generation budget. Extracted answers use none of it.")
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


class Quotas(Section):
    rate_limits: RateLimits = RateLimits()
    keyless: RateLimit = RateLimit(requests_per_minute=12_000, max_concurrent=200)
    redis_url: str | None = Field(default=None, repr=False, description=RESERVED)

    def rate_limit(self, role: Role) -> RateLimit:
        limit: RateLimit = getattr(self.rate_limits, role)
        return limit


class Service(Section):
    url: str | None = Field(default=None, repr=False, description=RESERVED)
    timeout_s: float = Field(gt=0, description=RESERVED)


class Services(Section):
    rag_service: Service = Service(timeout_s=15)
    knowledge_graph: Service = Service(timeout_s=10)


class Audit(Section):
    enabled: bool = Field(default=True, description="Write a row for every call.")
    log_path: Path | None = Field(
        default=None, description="Also append each row to this JSONL file. A relative path starts in the home."
    )
    redact_queries: bool = Field(default=False, description="Keep only a query's hash, without its text.")
    synchronous: Literal["NORMAL", "FULL"] = Field(
        default="NORMAL", description="`NORMAL` survives a killed process, `FULL` also a power cut."
    )
    retention_days: PositiveInt = Field(default=90, description=RESERVED)


class Security(Section):
    allowed_hosts: list[Annotated[str, AfterValidator(str.lower)]] = Field(
        default=[], description="Host names to answer to, beside `localhost` and IP addresses. `*.example.com` works."
    )
    strict_cors: bool = Field(
        default=True, description="When false, pages served from any port of `localhost` may also call the server."
    )
    rate_limit_by_ip: bool = Field(
        default=True, description="Apply `quotas.keyless` to each client address; when false, to all of them together."
    )
    max_query_length: PositiveInt = Field(default=1000, description="Characters in a query or a concept's text.")
    max_body_bytes: PositiveInt = Field(default=4 * MB, description="Bytes in an HTTP request body.")
    max_json_depth: PositiveInt = Field(default=64, le=128, description="Levels of nesting in one argument.")
    max_file_bytes: PositiveInt = Field(default=200 * MB, description="Bytes in an ingested file or an ontology.")


class State(Section):
    max_value_bytes: PositiveInt = Field(default=MB, description="Bytes in one value, as compact UTF-8 JSON.")


class Storage(Section):
    busy_timeout_s: float = Field(default=30, gt=0, description="How long a write waits for another process's write.")


class Models(Section):
    embedder: str = Field(
        default="Xenova/all-MiniLM-L6-v2",
        min_length=1,
        description="A Hugging Face name, or a folder with `tokenizer.json` and `onnx/model.onnx` or `model.onnx`.",
    )


class Telemetry(Section):
    log_level: Annotated[
        Literal["DEBUG", "INFO", "WARNING", "ERROR"], BeforeValidator(lambda level: str(level).upper())
    ] = Field(default="INFO", description="`DEBUG`, `INFO`, `WARNING` or `ERROR`.")
    log_format: Literal["json", "text"] = Field(default="json", description="`json` or `text`.")


class Settings(Section):
    api: Api = Api()
    auth: Auth = Auth()
    rbac: Rbac = Rbac()
    quotas: Quotas = Quotas()
    services: Services = Services()
    audit: Audit = Audit()
    security: Security = Security()
    state: State = State()
    storage: Storage = Storage()
    models: Models = Models()
    telemetry: Telemetry = Telemetry()
