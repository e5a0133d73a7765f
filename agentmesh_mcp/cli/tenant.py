from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import say, say_json, say_table

app = App(name="tenant", help="Manage tenants. Each has its own documents, state, keys and audit trail.")


@app.command
async def create(slug: str, /, *, plan: str = "self-hosted", options: Options = DEFAULTS) -> None:
    """Create a tenant.

    Parameters
    ----------
    slug
        Its name: lower-case letters, digits and hyphens.
    plan
        One of self-hosted, free, pro, team and enterprise. It is recorded, and sets no limit in this release.
    """
    from agentmesh_mcp.admin.tenants import create_tenant
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        created = await owner.run(create_tenant, slug=slug, plan=plan)
    if options.json:
        say_json(created.model_dump(mode="json"))
    else:
        say(f"Created the tenant {slug}. Give it a key with: agentmesh key create --tenant {slug} --role POWER")


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the tenants."""
    from agentmesh_mcp.admin.tenants import list_tenants
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        found = await owner.run(list_tenants)
    if options.json:
        say_json(found.model_dump(mode="json"))
    else:
        rows = [(each.slug, each.id, each.plan, each.createdAt) for each in found.tenants]
        say_table(("SLUG", "ID", "PLAN", "CREATED"), rows)
