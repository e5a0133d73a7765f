"""MCP over HTTP: Streamable HTTP at `/mcp`, and the older SSE transport at `/sse`."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from mcp.server.auth.middleware.bearer_auth import AuthenticatedUser
from mcp.server.auth.provider import AccessToken
from mcp.server.sse import SseServerTransport
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.requests import Request
from starlette.routing import Route
from starlette.types import Message, Receive, Scope, Send

from agentmesh_mcp.errors import MeshError, MethodNotAllowed
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.policy.audit.record import Door, Envelope
from agentmesh_mcp.policy.pipeline import Answer
from agentmesh_mcp.server.exchange import envelope_of, read_body, respond
from agentmesh_mcp.server.protocol import Context, build_server
from agentmesh_mcp.settings.sections import Role

_CALLER = "agentmesh.caller"


class RemoteDoors:
    def __init__(self, mesh: Mesh) -> None:
        self._server = build_server(mesh, _caller_of)
        limit = mesh.settings.security.max_body_bytes
        self.sessions = StreamableHTTPSessionManager(self._server, json_response=True, max_request_body_size=limit)
        self._sse = SseServerTransport("/messages", max_request_body_size=limit)
        self.routes = [
            Route("/mcp", _Keyed(mesh, "mcp", ("POST", "GET", "DELETE"), self.sessions.handle_request)),
            Route("/sse", _Keyed(mesh, "sse", ("GET",), self._stream)),
            Route("/messages", _Keyed(mesh, "sse", ("POST",), self._sse.handle_post_message)),
        ]

    async def _stream(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._sse.connect_sse(scope, receive, send) as (incoming, outgoing):
            await self._server.run(incoming, outgoing, self._server.create_initialization_options())


def _caller_of(context: Context) -> tuple[Envelope, Role | None]:
    assert isinstance(context.request, Request)
    caller: tuple[Envelope, Role | None] = context.request.scope[_CALLER]
    return caller


class _Keyed:
    """Lets a request through to the SDK only with a valid key and a body within the limit."""

    def __init__(
        self, mesh: Mesh, door: Door, methods: tuple[str, ...], app: Callable[[Scope, Receive, Send], Awaitable[None]]
    ) -> None:
        self._mesh = mesh
        self._door = door
        self._methods = methods
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, pipeline, settings = Request(scope, receive), self._mesh.pipeline, self._mesh.settings
        envelope = envelope_of(request, self._door, scope["path"], settings)
        caller = await pipeline.admit(envelope)
        if isinstance(caller, Answer):
            return await respond(caller)(scope, receive, send)
        try:
            if request.method not in self._methods:
                raise MethodNotAllowed(f"{scope['path']} takes only {', '.join(self._methods)}.")
            body = await read_body(request, settings.security.max_body_bytes)
        except MeshError as error:
            response = respond(await pipeline.refuse(envelope, error))
            response.headers["Allow"] = ", ".join(self._methods)
            return await response(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        scope[_CALLER] = replace(envelope, method="tools/call"), caller.role
        # The SDK lets only this user continue a session that this user opened.
        scope["user"] = AuthenticatedUser(AccessToken(token="", client_id=caller.id, scopes=[]))
        return await self._app(scope, replay, send)
