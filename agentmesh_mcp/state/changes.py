"""The three changes, once a secret or a signature has allowed them."""

from collections.abc import Iterator
from contextlib import contextmanager

from agentmesh_mcp.errors import Conflict
from agentmesh_mcp.policy.operation import Call
from agentmesh_mcp.state import updates
from agentmesh_mcp.state.entries import Entry
from agentmesh_mcp.state.requests import Amendment, Change, Replacement
from agentmesh_mcp.state.store import StateStore


async def replace(call: Call, request: Replacement) -> Entry:
    ttl = call.settings.state.lifetimes(request.namespace).ttl(request.ttl)
    with _noting_a_miss(call):
        return await call.use(StateStore).write(request.place, request.val, ttl, request.if_version)


async def amend(call: Call, request: Amendment) -> Entry:
    def change(current: object) -> object:
        match request.op:
            case "incr":
                return updates.incr(current, request.field or "", request.amount)
            case "merge":
                return updates.merge(current, request.fields_to_merge)
            case "append":
                return updates.append(current, request.val, request.max)

    ttl_if_new = call.settings.state.lifetimes(request.namespace).ttl(None)
    with _noting_a_miss(call):
        return await call.use(StateStore).update(request.place, change, ttl_if_new, request.if_version)


async def remove(call: Call, request: Change) -> None:
    with _noting_a_miss(call):
        await call.use(StateStore).delete(request.place, request.if_version)


@contextmanager
def _noting_a_miss(call: Call) -> Iterator[None]:
    """A conflict tells whether an entry exists, as a read does."""
    try:
        yield
    except Conflict as conflict:
        call.search.missed = conflict.version == 0
        raise
