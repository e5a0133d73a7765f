from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import report, table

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
