from typing import TYPE_CHECKING, Annotated, Literal, get_args

from cyclopts import App, Parameter

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import Failed, note, report, table

if TYPE_CHECKING:
    from agentmesh_mcp.consent.switches import AgentSwitches

app = App(name="agent", help="Choose what each agent may do.")

CategoryName = Literal[
    "model-performance", "error-patterns", "tool-usage", "cost-optimization", "prompt-engineering", "general", "all"
]
Categories = Annotated[list[CategoryName] | None, Parameter(consume_multiple=True)]


@app.command
async def allow(name: str, /, *, share: Categories = None, delegate: bool = False, options: Options = DEFAULTS) -> None:
    """Let an agent share lessons or hand work to others, on top of what it may do already.

    Parameters
    ----------
    name
        As its key or `serve --agent` names it. An agent with no name is called default.
    share
        The categories that it may share lessons in.
    delegate
        Let it delegate.
    """
    await _change(name, share, delegate, options, allowed=True)


@app.command
async def deny(name: str, /, *, share: Categories = None, delegate: bool = False, options: Options = DEFAULTS) -> None:
    """Take back what `allow` gave. Lessons that the agent has shared stay in the pools.

    Parameters
    ----------
    name
        As `agent list` shows it.
    share
        The categories that it may no longer share lessons in.
    delegate
        Stop it from delegating.
    """
    await _change(name, share, delegate, options, allowed=False)


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the tenant's agents, and what each may do."""
    from agentmesh_mcp.cli.owner import run_once
    from agentmesh_mcp.consent.agents import list_agents

    found = await run_once(options, list_agents)
    report(options, found, agents_table(found.agents))


async def _change(name: str, share: Categories, delegate: bool, options: Options, *, allowed: bool) -> None:
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.consent.agents import change_agent, list_agents
    from agentmesh_mcp.consent.settings import get_settings
    from agentmesh_mcp.consent.switches import turning_on
    from agentmesh_mcp.pool.protocol import Category

    if share == [] or not (share or delegate):
        raise Failed("Give --share with one or more categories, or --delegate.", "`--share all` names every category.")
    changes: dict[str, object] = {"mayDelegate": allowed} if delegate else {}
    async with as_owner(options) as owner:
        if share:
            agents = (await owner.run(list_agents)).agents
            before = {each for agent in agents if agent.id == name and agent.sharing for each in agent.categories}
            named = set(get_args(Category) if "all" in share else share)
            after = before | named if allowed else before - named
            changes |= {"sharing": bool(after), "categories": [each for each in get_args(Category) if each in after]}
        agent = await owner.run(change_agent, id=name, **changes)
        if share and allowed and not (await owner.run(get_settings)).sharing.enabled:
            note(f"Sharing is still off for the whole tenant. {turning_on(options.tenant)}")
    report(options, agent, agents_table([agent]))


def agents_table(agents: "list[AgentSwitches]") -> str:
    rows = [
        (
            each.id,
            ", ".join(each.categories) if each.sharing and each.categories else None,
            "yes" * each.mayDelegate or None,
        )
        for each in agents
    ]
    return table(("AGENT", "SHARES", "DELEGATES"), rows)
