"""REST routes, derived from the operations."""

import codecs
from collections.abc import Iterable
from functools import partial
from typing import Any

from starlette.requests import Request
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from agentmesh_mcp.errors import InvalidRequest, MethodNotAllowed, NotFound
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.policy.arguments import parse_json_object
from agentmesh_mcp.policy.operation import Operation
from agentmesh_mcp.policy.shapes import Streamed
from agentmesh_mcp.server.body import read_body
from agentmesh_mcp.server.exchange import envelope_of, respond
from agentmesh_mcp.server.streams import while_admitted
from agentmesh_mcp.settings.sections import Api, Settings


def operations_by_path(operations: Iterable[Operation], settings: Settings) -> dict[str, dict[str, Operation]]:
    """For each path, its operations by method."""
    paths: dict[str, dict[str, Operation]] = {}
    gateway = Api().base_path
    for operation in operations:
        if route := operation.route:
            moved = route.path.startswith(f"{gateway}/")
            path = settings.api.base_path + route.path.removeprefix(gateway) if moved else route.path
            paths.setdefault(path, {})[route.method] = operation
    return paths


def rest_routes(mesh: Mesh) -> list[Route]:
    """The last of them takes every path that no other route does."""
    paths = operations_by_path(mesh.operations, mesh.settings)
    routes = [Route(path, _Resource(mesh, path, methods)) for path, methods in paths.items()]
    return [*routes, Route("/{rest:path}", _Resource(mesh, "(unknown)", {}))]


class _Resource:
    def __init__(self, mesh: Mesh, path: str, methods: dict[str, Operation]) -> None:
        self._mesh = mesh
        self._path = path
        self._methods = methods

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, pipeline, settings = Request(scope, receive), self._mesh.pipeline, self._mesh.settings
        envelope = envelope_of(request, "rest", self._path, settings)
        allowed = ", ".join(self._methods)
        if operation := self._methods.get("GET" if request.method == "HEAD" else request.method):
            answer = await pipeline.run(operation, envelope, partial(self._arguments, request, operation))
        elif self._methods:
            answer = await pipeline.refuse(envelope, MethodNotAllowed(f"{self._path} takes only {allowed}."))
        else:
            answer = await pipeline.refuse(envelope, NotFound("There is no such route.", hint="/docs lists them."))
        response = respond(answer, envelope, settings)
        if answer.status == 405:
            response.headers["Allow"] = allowed
        app = while_admitted(response, pipeline, envelope) if isinstance(answer.body, Streamed) else response
        await app(scope, receive, send)

    async def _arguments(self, request: Request, operation: Operation) -> dict[str, Any]:
        """From the URL and the body together. Neither is ignored: it may hold a condition such as `if_version`."""
        given: dict[str, Any] = {}
        if request.method not in ("GET", "HEAD") and (
            body := (await read_body(request, self._mesh.settings.security, wrapping=1)).strip()
        ):
            given = parse_json_object(body.removeprefix(codecs.BOM_UTF8), "The request body")
        in_url: dict[str, Any] = {}
        for name in request.query_params:
            if operation.request.is_secret(name):
                raise InvalidRequest.at(name, "is a secret, and must not be sent in a URL")
            values = request.query_params.getlist(name)
            if values != [""] or request.method not in ("GET", "HEAD"):
                in_url[name] = values if len(values) > 1 else values[0]
        for name, value in (*in_url.items(), *request.path_params.items()):
            if given.setdefault(name, value) != value:
                raise InvalidRequest.at(ascii(name[:64])[1:-1], "is given twice")
        return given
