"""Checks Host and Origin, so that a web page cannot reach the server through its visitor's browser."""

import ipaddress
import re

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send

from agentmesh_mcp.errors import Forbidden
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.server.exchange import envelope_of, respond
from agentmesh_mcp.settings.sections import Settings

LOOPBACK_ORIGIN = r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+?)\.?)(?::\d+)?")


class Guard:
    def __init__(self, app: ASGIApp, mesh: Mesh) -> None:
        self._app = app
        self._mesh = mesh

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            request, settings = Request(scope), self._mesh.settings
            if refusal := _refusal(request.headers, settings):
                answer = await self._mesh.pipeline.refuse(envelope_of(request, "rest", "(any)", settings), refusal)
                return await respond(answer)(scope, receive, send)
            # A redirect would cost a client its body or its key.
            scope["path"] = scope["path"].rstrip("/") or "/"
        return await self._app(scope, receive, send)


def _refusal(headers: Headers, settings: Settings) -> Forbidden | None:
    host = ",".join(headers.getlist("Host")).lower()
    if not _known_host(host, settings):
        return Forbidden(
            f"This server does not answer to the host {host[:100]!a}.",
            hint="The operator lists its names in security.allowed_hosts.",
            event="invalid_host",
        )
    origin = ",".join(headers.getlist("Origin")).lower()
    if origin in ("", f"http://{host}", f"https://{host}", *settings.api.cors_origins):
        return None
    if not settings.security.strict_cors and re.fullmatch(LOOPBACK_ORIGIN, origin):
        return None
    return Forbidden(
        f"Pages from {origin[:100]!a} may not call this server.",
        hint="The operator lists other origins in api.cors_origins.",
        event="invalid_origin",
    )


def _known_host(host: str, settings: Settings) -> bool:
    match = _HOST.fullmatch(host)
    if not match:
        return False
    name = match[1] or match[2]
    allowed = ("localhost", settings.api.host.lower(), *settings.security.allowed_hosts)
    if name in allowed or host in allowed or any(each.startswith("*.") and name.endswith(each[1:]) for each in allowed):
        return True
    try:
        # DNS rebinding needs a name, so any address is safe.
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
