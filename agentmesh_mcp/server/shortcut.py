"""Takes the commonest request over HTTP, a plain tool call with no session, straight to the pipeline.

The SDK's dispatch costs more than half as much as policy and audit together. The request still passes the SDK's own
checks, and whatever fails one, or asks for anything more, is left to the SDK.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import mcp_types as types
from mcp.server import Server
from mcp.server.runner import modern_error_data
from mcp.server.streamable_http import check_accept_headers
from mcp.shared.inbound import InboundModernRoute, classify_inbound_request
from mcp_types.methods import validate_client_request
from pydantic_core import from_json, to_json
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from agentmesh_mcp.policy.audit.record import Envelope
from agentmesh_mcp.policy.pipeline import Pipeline
from agentmesh_mcp.server.tools import Toolbox

_METHOD = "tools/call"
_PLAIN_META = {types.PROTOCOL_VERSION_META_KEY, types.CLIENT_CAPABILITIES_META_KEY, types.CLIENT_INFO_META_KEY}
_ANSWER = (
    b'{"jsonrpc":"2.0","id":%s,"result":{"content":[{"type":"text","text":%s}],%s,"resultType":"complete","_meta":%s}}'
)


@dataclass(frozen=True)
class PlainCall:
    id: int | str
    tool: str
    arguments: dict[str, Any]


def plain_call(request: Request, body: bytes) -> PlainCall | None:
    raw = request.scope["headers"]
    headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in raw}
    if not (
        request.method == "POST"
        and headers.get("mcp-method") == _METHOD
        and headers.get("content-type") == "application/json"
        and "mcp-session-id" not in headers
        and len(headers) == len(raw)
        and check_accept_headers(request)[0]
    ):
        return None
    try:
        match message := from_json(body):
            case {
                "jsonrpc": "2.0",
                "id": int() | str() as request_id,
                "params": {"name": str(tool), "arguments": dict(arguments), "_meta": dict(meta)} as params,
            } if (len(message), len(params)) == (4, 3) and meta.keys() <= _PLAIN_META and type(request_id) is not bool:
                if isinstance(route := classify_inbound_request(message, headers=headers), InboundModernRoute):
                    validate_client_request(_METHOD, route.protocol_version, params)
                    return PlainCall(request_id, tool, arguments)
    except ValueError:
        pass
    return None


class Shortcut:
    def __init__(self, server: Server[Any], toolbox: Toolbox, pipeline: Pipeline) -> None:
        self._meta = to_json({types.SERVER_INFO_META_KEY: server.server_info_stamp})
        self._toolbox = toolbox
        self._pipeline = pipeline

    async def answer(self, envelope: Envelope, call: PlainCall, scope: Scope, receive: Receive, send: Send) -> None:
        with ExitStack() as afterwards:
            try:
                body = await self._result(replace(envelope, method=_METHOD, once_answered=afterwards.callback), call)
            except Exception as error:  # noqa: BLE001 - the SDK's boundary: it is logged, and the client gets its id back
                failure = types.JSONRPCError(jsonrpc="2.0", id=call.id, error=modern_error_data(error))
                body = failure.model_dump_json(by_alias=True, exclude_none=True).encode()
            await Response(body, media_type="application/json")(scope, receive, send)

    async def _result(self, envelope: Envelope, call: PlainCall) -> bytes:
        answer = await self._toolbox.call(self._pipeline, envelope, call.tool, call.arguments)
        text = answer.body.model_dump_json()
        outcome = b'"isError":false,"structuredContent":' + text.encode() if answer.status == 200 else b'"isError":true'
        return _ANSWER % (to_json(call.id), to_json(text), outcome, self._meta)
