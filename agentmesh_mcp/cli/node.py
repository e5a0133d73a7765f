from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import confirm, report, table

app = App(name="node", help="See the nodes of an installation that has several.")


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the nodes, each with its tenants."""
    from agentmesh_mcp.cli.owner import run_once
    from agentmesh_mcp.cluster.operations import list_nodes

    found = await run_once(options, list_nodes)
    rows = [(each.name, each.url, each.status, each.seenAt, " ".join(each.tenants) or None) for each in found.nodes]
    report(options, found, table(("NAME", "URL", "STATUS", "SEEN", "TENANTS"), rows))


@app.command
async def remove(name: str, /, *, options: Options = DEFAULTS) -> None:
    """Forget a node that has stopped and has no tenants.

    Parameters
    ----------
    name
        The node.
    """
    from agentmesh_mcp.cli.owner import run_once
    from agentmesh_mcp.cluster.operations import remove_node

    report(options, await run_once(options, remove_node, node=name), f"Removed the node {name}.")


async def move(
    slug: str, /, to: str, *, from_backup: bool = False, yes: bool = False, options: Options = DEFAULTS
) -> None:
    """Move a tenant to another node. Its calls wait meanwhile, and no answered write is lost.

    Parameters
    ----------
    slug
        The tenant.
    to
        The node.
    from_backup
        If its node is dead, start it from its latest backup, or empty if it has none.
    yes
        Do not ask before that.
    """
    from agentmesh_mcp.cli.owner import run_once
    from agentmesh_mcp.cluster.operations import move_tenant

    if from_backup:
        confirm(f"Go on without what {slug} has written since its latest backup?", yes=yes)
    moved = await run_once(options, move_tenant, slug=slug, node=to, fromBackup=from_backup)
    report(options, moved, f"The tenant {slug} is on {moved.node}.")
