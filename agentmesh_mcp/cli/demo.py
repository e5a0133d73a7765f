from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import say, say_json


async def demo(*, options: Options = DEFAULTS) -> None:
    """Take a tour in a temporary home, through a real MCP client. Your own data is not touched."""
    from agentmesh_mcp.cli.tour.stops import take_tour

    calls = await take_tour(options, (lambda _: None) if options.json else say)
    if options.json:
        say_json({"calls": calls})
