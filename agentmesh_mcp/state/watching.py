"""The operations that wait for an entry to change."""

import math
from collections.abc import AsyncGenerator

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.policy.access import BY_ADDRESS
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Feed, Item
from agentmesh_mcp.state.entries import Entry
from agentmesh_mcp.state.requests import Follow, Watch
from agentmesh_mcp.state.results import Watched
from agentmesh_mcp.state.store import StateStore

_ROUTE = "GET /v/{address}/watch"
_DEFAULT_WAIT_S = 25
_BETWEEN_ATTEMPTS_S = 1


@operation(tool="sv_watch", route=_ROUTE, access=BY_ADDRESS, read_only=True, waits=True)
async def watch(call: Call, request: Watch) -> Watched:
    """Wait until shared state is written, deleted or expires, and return it. Use it instead of reading in a loop.

    Pass the last `version` you saw as `after_version`: a change that has already happened is returned at once.
    If `changed` is false the time ran out, so call again.
    """
    request.require_address()
    default_s = min(_DEFAULT_WAIT_S, call.settings.state.max_wait_s)
    call.wait.limit(default_s if request.timeout_s is None else request.timeout_s)
    call.search.missed = True  # also if the caller leaves before the end
    return _seen(
        call, await call.use(StateStore).watch(request.place, request.after_version, call.wait), request.after_version
    )


@operation(route=_ROUTE, resource="state://{address}", access=BY_ADDRESS, read_only=True, waits=True)
async def follow_state(call: Call, request: Follow) -> Feed:
    """Stream an entry's changes. Each event is a result of `sv_watch`, and its id is the version.

    The stream has no end unless `timeout_s` is given.
    """
    request.require_address()
    call.wait.limit(math.inf if request.timeout_s is None else request.timeout_s)
    store = call.use(StateStore)
    call.search.missed = True
    after_version = request.after_version if request.last_event_id is None else request.last_event_id
    first = _seen(call, await store.read(request.place), after_version)

    async def later(version: int) -> AsyncGenerator[Item]:
        while not call.wait.over:
            try:
                seen = _seen(call, await store.watch(request.place, version, call.wait), version)
            except Unavailable:
                await call.wait.sleep(_BETWEEN_ATTEMPTS_S)
                continue
            if seen.changed:
                version = seen.version
                yield Item(version, seen)

    return Feed(
        first=Item(first.version, first) if first.changed else None,
        later=later(max(first.version, after_version)),
    )


def _seen(call: Call, entry: Entry | None, after_version: int) -> Watched:
    if entry:
        call.search.missed = False
    return Watched.of(entry, after_version)
