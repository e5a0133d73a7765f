import pytest

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.settings.loading import load_settings
from agentmesh_mcp.settings.sections import Settings
from tests.harness import ROOT

EVERY_GATEWAY_KEY = """
agent_gateway:
  api: {host: 0.0.0.0, port: 9090, base_path: /mesh/v1, cors_origins: []}
  auth: {api_key_header: X-Key, jwt_enabled: false, jwt_secret: "${UNSET_SECRET}", jwt_algorithms: [HS256]}
  rbac:
    roles:
      POWER: {max_chunks_per_request: 40, max_tokens_per_request: 1, max_tokens_per_day: 2, allow_generation: true}
  quotas:
    rate_limits:
      ADMIN: {requests_per_minute: 9, max_concurrent: 3}
    redis_url: redis://cache.example:6379/0
  services:
    rag_service: {url: "http://rag.example", timeout_s: 15}
    knowledge_graph: {url: "neo4j://graph.example", timeout_s: 10}
  audit: {enabled: true, log_path: audit.jsonl, redact_queries: false, retention_days: 90}
  security: {strict_cors: true, rate_limit_by_ip: true, max_query_length: 500}
"""


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8", **environ):
        (tmp_path / "config.yaml").write_text(text, encoding=encoding)
        return load_settings(tmp_path, None, environ, load_text.warnings.append)

    load_text.warnings = []
    return load_text


def test_no_file_and_an_empty_file_give_the_defaults(load, tmp_path):
    assert (
        load_settings(tmp_path, None, {}, pytest.fail) == load("# nothing\n") == load("api:\ncontrol: {}") == Settings()
    )


def test_a_named_file_must_exist(tmp_path):
    with pytest.raises(InvalidRequest, match=r"missing\.yaml cannot be read"):
        load_settings(tmp_path, tmp_path / "missing.yaml", {}, pytest.fail)


def test_every_gateway_key_loads_and_those_without_effect_are_named(load):
    settings = load(EVERY_GATEWAY_KEY)
    assert (settings.api.port, settings.rbac.roles.POWER.max_chunks_per_request) == (9090, 40)
    assert settings.auth.jwt_secret is None
    assert "UNSET_SECRET" in load.warnings[0]
    assert load.warnings[1].startswith("services.rag_service.url has no effect until")


def test_a_partial_section_keeps_the_other_defaults(load):
    limits = load("quotas: {rate_limits: {READER: {requests_per_minute: 7}}}", "utf-16").quotas.rate_limits
    assert (limits.READER.requests_per_minute, limits.READER.max_concurrent) == (7, 5)
    assert limits.POWER.requests_per_minute == 200


def test_variables_override_the_file(load):
    settings = load(
        "api: {port: 1, host: example.org}",
        AGENTMESH_API__PORT="2",
        AGENTMESH_QUOTAS__RATE_LIMITS__READER__MAX_CONCURRENT="3",
        AGENTMESH_AUDIT__REDACT_QUERIES="true",
        AGENTMESH_API__CORS_ORIGINS='["https://a.example/"]',
        AGENTMESH_SECURITY__ALLOWED_HOSTS="A.example, b.example",
        AGENTMESH_HOME="ignored",
    )
    assert (settings.api.port, settings.api.host, settings.api.cors_origins) == (
        2,
        "example.org",
        ["https://a.example"],
    )
    assert settings.quotas.rate_limits.READER.max_concurrent == 3
    assert settings.audit.redact_queries
    assert settings.security.allowed_hosts == ["a.example", "b.example"]


def test_an_expanded_variable_is_text_and_never_yaml(load):
    assert load("models: {embedder: '${A}/${B:-two}'}", A="x: [1 # y").models.embedder == "x: [1 # y/two"


@pytest.mark.parametrize(
    ("text", "environ", "message"),
    [
        ("quota: {}", {}, "unknown setting quota; did you mean quotas"),
        ("audit: {redact_querys: true}", {}, "did you mean audit.redact_queries"),
        ("port: 1", {}, "did you mean api.port"),
        ("", {"AGENTMESH_API__PROT": "1"}, "AGENTMESH_API__PROT: unknown setting api.PROT; did you mean api.port"),
        ("api: {port: many}", {}, "api.port: Input should be a valid integer"),
        ("api: {cors_origins: ['*']}", {}, "no wildcard"),
        ("auth: {jwt_enabled: true}", {}, "auth: jwt_enabled needs jwt_secret"),
        ("auth: {jwt_enabled: true, jwt_secret: short}", {}, "32 or more"),
        ("auth: {jwt_enabled: true, jwks_url: 'https://id.example'}", {}, "needs jwt_issuer"),
        ("auth: {jwt_enabled: true, jwks_url: 'https://id.example', jwt_issuer: i}", {}, "needs auth.jwt_audience"),
        ("auth: {jwks_url: 'http://localhost.example/keys'}", {}, "should be an https:// address"),
        ("auth: {jwt_algorithms: [none]}", {}, "auth.jwt_algorithms.0"),
        ("security: {trusted_proxies: ['*']}", {}, "IPv4 or IPv6 network"),
        ("quotas: {redis_url: 'localhost:6379'}", {}, "should start with redis://"),
        ("api: {tls_key: key.pem}", {}, "needs tls_cert"),
        ("api: 5", {}, "api must be a section"),
        ("- api", {}, "must hold sections"),
        ("api:\n\tport: 1", {}, "not valid YAML at line 2"),
        ("api: {port: 1}\napi: {host: x}", {}, "line 2: api appears twice"),
        ("api: {host: 'a.${NOPE}'}", {}, "NOPE, which is not set"),
    ],
)
def test_a_mistake_is_named(load, text, environ, message):
    with pytest.raises(InvalidRequest) as raised:
        load(text, **environ)
    assert message in raised.value.reason


def test_the_example_settings_load(tmp_path):
    settings = load_settings(tmp_path, ROOT / "examples" / "config.yaml", {"PORT": "81"}, pytest.fail)
    assert (settings.api.port, settings.audit.log_path) == (81, tmp_path / "audit.jsonl")


def test_a_variable_overrides_one_setting_of_a_named_namespace(tmp_path):
    (tmp_path / "config.yaml").write_text("state: {namespaces: {My-Locks: {default_ttl_s: 5}}}")
    variables = {
        "AGENTMESH_STATE__NAMESPACES__MY_LOCKS__MAX_TTL_S": "9",
        "AGENTMESH_STATE__NAMESPACES__NEW__MAX_TTL_S": "1",
    }
    namespaces = load_settings(tmp_path, None, variables, print).state.namespaces
    assert {name: (each.default_ttl_s, each.max_ttl_s) for name, each in namespaces.items()} == {
        "My-Locks": (5, 9),
        "new": (None, 1),
    }
