"""The HTTP application, and running it."""

import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Route

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.server.exchange import QUOTA_HEADER, TRACE_HEADER
from agentmesh_mcp.server.guard import LOOPBACK_ORIGIN, Guard
from agentmesh_mcp.server.openapi import openapi_document
from agentmesh_mcp.server.reference import reference_page
from agentmesh_mcp.server.remote import RemoteDoors
from agentmesh_mcp.server.rest import rest_routes

_DRAIN_S = 5


def build_app(mesh: Mesh) -> Starlette:
    """The application closes the mesh when it stops."""
    settings = mesh.settings
    doors = RemoteDoors(mesh)
    document = openapi_document(mesh.operations, settings)
    page = reference_page(mesh.operations, settings)

    async def home(_: Request) -> Response:
        return RedirectResponse("/docs")

    async def health(_: Request) -> Response:
        return JSONResponse({"status": "ok"})

    async def openapi(_: Request) -> Response:
        return JSONResponse(document)

    async def docs(_: Request) -> Response:
        policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
        return HTMLResponse(page, headers={"Content-Security-Policy": policy})

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        async with mesh, doors.sessions.run():
            yield

    cors = Middleware(
        CORSMiddleware,
        allow_origins=settings.api.cors_origins,
        allow_origin_regex=None if settings.security.strict_cors else LOOPBACK_ORIGIN,
        allow_methods=["GET", "POST", "PUT", "PATCH", "DELETE"],
        # The origin is what is trusted; MCP's own headers differ between revisions.
        allow_headers=["*"],
        expose_headers=[QUOTA_HEADER, TRACE_HEADER, "Retry-After", "Mcp-Session-Id"],
    )
    pages = [Route("/", home), Route("/healthz", health), Route("/openapi.json", openapi), Route("/docs", docs)]
    return Starlette(
        routes=[*doors.routes, *pages, *rest_routes(mesh)],
        middleware=[Middleware(Guard, mesh), cors],
        lifespan=lifespan,
    )


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code) if code > 0 else "that is not an address of this machine"
        raise Unavailable(
            f"Cannot listen on {host}:{port}: {cause}.", hint="Choose another --host or --port."
        ) from None


def http_server(mesh: Mesh) -> uvicorn.Server:
    # No access log, since a path may hold a state address. No forwarded headers, since anyone can send them.
    return uvicorn.Server(
        uvicorn.Config(
            build_app(mesh),
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws="none",
            lifespan="on",
            timeout_graceful_shutdown=_DRAIN_S,
        )
    )
