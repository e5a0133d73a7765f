"""The ContextForge gateway, with a token required and one server registered behind it."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx2
import jwt
from peers import Peer, environment
from processes import listening

_ADMIN = "admin@example.com"
# Its defaults, less what would slow it or refuse the load. Its audit trail and tracing are off by default.
_SETTINGS = {
    "CACHE_TYPE": "memory",
    "DB_METRICS_RECORDING_ENABLED": "false",
    "DISABLE_ACCESS_LOG": "true",
    "MCPGATEWAY_CATALOG_ENABLED": "false",  # it would check on public servers
    "RATE_LIMITING_ENABLED": "false",
    "SSRF_ALLOW_LOCALHOST": "true",  # where the server behind it is
    "TOKEN_USAGE_LOGGING_ENABLED": "false",
    "TOOL_RATE_LIMIT": str(10**9),
    "USE_STATEFUL_SESSIONS": "true",  # or each call opens a session with the server behind it
}


@dataclass(frozen=True)
class Gateway:
    url: str
    pid: int
    authorization: str
    tool: str = "bare-nothing"


@contextmanager
def gateway(peer: Peer, folder: Path, upstream: str) -> Iterator[Gateway]:
    names = (
        "JWT_SECRET_KEY",
        "AUTH_ENCRYPTION_SECRET",
        "PLATFORM_ADMIN_PASSWORD",
        "BASIC_AUTH_PASSWORD",
        "DEFAULT_USER_PASSWORD",
    )
    keys = {name: f"aZ9!{secrets.token_urlsafe(40)}" for name in names}
    settings = environment(folder) | _SETTINGS | keys | {"DATABASE_URL": f"sqlite:///{folder / 'gateway.db'}"}
    claims = {"sub": _ADMIN, "iss": "mcpgateway", "aud": "mcpgateway-api", "jti": secrets.token_hex(16)}
    rights = {"exp": int(time.time()) + 86_400, "is_admin": True, "teams": None}
    authorization = f"Bearer {jwt.encode(claims | rights, keys['JWT_SECRET_KEY'])}"
    serve = [str(peer.python), "-m", "uvicorn", "mcpgateway.main:app", "--no-access-log", "--timeout-keep-alive=600"]
    with listening(lambda port: [*serve, "--host=127.0.0.1", f"--port={port}"], folder, settings) as (url, pid):
        server = {"name": "bare", "url": upstream, "transport": "STREAMABLEHTTP"}
        headers = {"Authorization": authorization}
        reply = httpx2.post(f"{url}/gateways", json=server, headers=headers, timeout=120, trust_env=False)
        if not reply.is_success:
            raise SystemExit(f"ContextForge did not register the server: {reply.text}")
        yield Gateway(f"{url}/mcp/", pid, authorization)
