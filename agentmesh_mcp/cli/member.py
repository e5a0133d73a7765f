from typing import Literal

from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import report, table

app = App(name="member", help="Manage the users who may sign in with an identity provider's token.")


@app.command
async def add(
    user: str, /, *, role: Literal["owner", "admin", "member", "viewer"], options: Options = DEFAULTS
) -> None:
    """Let a user into the tenant, or change a member's role.

    Parameters
    ----------
    user
        The sub claim of the user's tokens.
    role
        Owner and admin act as ADMIN, member as POWER, and viewer as READER.
    """
    from agentmesh_mcp.admin.members import add_member
    from agentmesh_mcp.cli.owner import run_once

    added = await run_once(options, add_member, userId=user, role=role)
    report(options, added, f"{user} now has the role {role} in the tenant {options.tenant}.")


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the tenant's members."""
    from agentmesh_mcp.admin.members import list_members
    from agentmesh_mcp.cli.owner import run_once

    found = await run_once(options, list_members)
    report(options, found, table(("USER", "ROLE"), [(each.userId, each.role) for each in found.members]))


@app.command
async def remove(user: str, /, *, options: Options = DEFAULTS) -> None:
    """End a user's access. Their next call fails, in every process.

    Parameters
    ----------
    user
        As `member list` shows it.
    """
    from agentmesh_mcp.admin.members import remove_member
    from agentmesh_mcp.cli.owner import run_once

    report(options, await run_once(options, remove_member, userId=user), f"Removed {user}.")
