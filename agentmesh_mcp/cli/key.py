from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options, RoleName
from agentmesh_mcp.cli.output import note, say, say_json, say_table

app = App(name="key", help="Manage the API keys that HTTP callers use.")


@app.command
async def create(
    *, role: RoleName, agent: str | None = None, namespace: list[str] | None = None, options: Options = DEFAULTS
) -> None:
    """Make a key and print it, this once.

    Parameters
    ----------
    role
        What the key may do.
    agent
        The agent that it belongs to.
    namespace
        A namespace that it may use; repeat for more. Default: all.
    """
    from agentmesh_mcp.admin.keys import create_key
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        created = await owner.run(create_key, role=role, agent=agent, namespaces=namespace)
    if options.json:
        say_json(created.model_dump(mode="json"))
    else:
        note(f"Made the {role} key {created.id} for the tenant {created.tenant}. It is not shown again.")
        say(created.key)


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the tenant's keys."""
    from agentmesh_mcp.admin.keys import list_keys
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        found = await owner.run(list_keys)
    if options.json:
        say_json(found.model_dump(mode="json"))
    else:
        rows = [
            (key.id, key.role, key.agent, ",".join(key.namespaces), key.createdAt, key.revokedAt) for key in found.keys
        ]
        say_table(("ID", "ROLE", "AGENT", "NAMESPACES", "CREATED", "REVOKED"), rows)


@app.command
async def revoke(key_id: str, /, *, yes: bool = False, options: Options = DEFAULTS) -> None:
    """End a key. Its next call fails, in every process.

    Parameters
    ----------
    key_id
        The id that `key list` shows.
    yes
        Accepted for scripts. Revoking destroys no data, so it never asks.
    """
    from agentmesh_mcp.admin.keys import revoke_key
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        revoked = await owner.run(revoke_key, id=key_id)
    if options.json:
        say_json(revoked.model_dump(mode="json"))
    else:
        say(f"Revoked {key_id}.")
