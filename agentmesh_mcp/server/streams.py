"""Ends a long response when its caller's right to it ends."""

from collections.abc import Callable

import anyio
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agentmesh_mcp.policy.audit.record import Envelope
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.pipeline import Answer, Pipeline

_BETWEEN_CHECKS_S = 0.5


def while_admitted(
    app: ASGIApp, pipeline: Pipeline, envelope: Envelope, done: Callable[[], bool] = lambda: False
) -> ASGIApp:
    """`app`, cut off once the key is revoked, the token expires, the tenant is suspended, or `done` says so."""

    async def watched(scope: Scope, receive: Receive, send: Send) -> None:
        unfinished = False

        async def tracking(message: Message) -> None:
            nonlocal unfinished
            unfinished = message["type"] == "http.response.start" or message.get("more_body", False)
            await send(message)

        async def watch() -> None:
            first: Caller | None = None
            while (
                not isinstance(caller := await pipeline.admit(envelope), Answer)
                and caller.role == (first or caller).role
            ):
                first, ending = caller, done()
                # Waited out even when ending, so that an answer that is on its way gets through.
                await anyio.sleep(_BETWEEN_CHECKS_S)
                if ending and done():
                    break
            tasks.cancel_scope.cancel()

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(watch)
            await app(scope, receive, tracking)
            tasks.cancel_scope.cancel()
        if unfinished:
            await send({"type": "http.response.body", "body": b""})

    return watched
