from agentmesh_mcp.errors import NotFound
from agentmesh_mcp.policy.access import BY_ADDRESS, BY_SECRET
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Acknowledged
from agentmesh_mcp.state import updates
from agentmesh_mcp.state.shapes import Keyed, Read, Stored, Update, Updated, Write, Written
from agentmesh_mcp.state.store import StateStore


@operation(tool="sv_write", route="PUT /v", access=BY_SECRET, destructive=True, idempotent=True)
async def write(call: Call, request: Write) -> Written:
    """Store a JSON value under a secret, replacing what was there. Use it to share state with other agents.

    Give others the returned `hash` to let them read, or the secret to let them write too.
    """
    entry = await call.use(StateStore).write(request.address, request.val, request.ttl, request.if_version)
    return Written(hash=request.address, version=entry.version)


@operation(tool="sv_read", route="GET /v/{address}", access=BY_ADDRESS, read_only=True)
async def read(call: Call, request: Read) -> Stored:
    """Read shared state by its address, or by its secret. Fails with not_found if it is absent or has expired."""
    if not request.well_formed:
        raise NotFound(
            "That is not an address: an address is 64 hexadecimal characters.",
            hint="Use the `hash` that the write returned, which is the SHA-256 of the secret.",
        )
    entry = await call.use(StateStore).read(request.target)
    if entry is None:
        raise NotFound("Nothing is stored at that address, or it has expired.")
    return Stored(val=entry.value, ts=entry.written_at, version=entry.version)


@operation(tool="sv_update", route="PATCH /v", access=BY_SECRET, destructive=True)
async def update(call: Call, request: Update) -> Updated:
    """Change shared state atomically and return the new value. Use it when other agents write the same entry.

    `incr` adds to a numeric field of an object, `merge` sets fields of an object, and `append` adds
    to a list. An entry that does not exist is created.
    """

    def change(current: object) -> object:
        match request.op:
            case "incr":
                return updates.incr(current, request.field or "", request.amount)
            case "merge":
                return updates.merge(current, request.fields_to_merge)
            case "append":
                return updates.append(current, request.val, request.max)

    entry = await call.use(StateStore).update(request.address, change, request.if_version)
    return Updated(hash=request.address, val=entry.value, version=entry.version)


@operation(tool="sv_delete", route="DELETE /v", access=BY_SECRET, destructive=True, idempotent=True)
async def delete(call: Call, request: Keyed) -> Acknowledged:
    """Remove the value stored under a secret. Succeeds whether or not it exists."""
    await call.use(StateStore).delete(request.address, request.if_version)
    return Acknowledged()


OPERATIONS = (write, read, update, delete)
