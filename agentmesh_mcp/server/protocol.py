"""The MCP server that all three transports run."""

from collections.abc import Callable
from typing import Any

import mcp_types as types
from mcp.server import Server, ServerRequestContext

from agentmesh_mcp import __version__
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.policy.audit.record import Envelope
from agentmesh_mcp.server.tools import Toolbox
from agentmesh_mcp.settings.sections import Role

INSTRUCTIONS = (
    "Search the team's documents with agent_query, and cite what you use. agent_status lists the namespaces you can "
    "search. concept_lookup turns a term into an ontology identifier. The sv_ tools share state with other agents: "
    "a secret writes, and its hash reads. A failed call returns JSON whose `hint` says what to do next."
)

Context = ServerRequestContext[Any, Any]


def build_server(mesh: Mesh, caller_of: Callable[[Context], tuple[Envelope, Role | None]]) -> Server[Any]:
    """`caller_of` tells who sent a message. Its role only filters the list: the pipeline decides each call."""
    toolbox = Toolbox(mesh.operations)

    async def list_tools(context: Context, _params: types.PaginatedRequestParams | None) -> types.ListToolsResult:
        _, role = caller_of(context)
        return types.ListToolsResult(tools=[types.Tool.model_validate(each) for each in toolbox.definitions(role)])

    async def call_tool(context: Context, params: types.CallToolRequestParams) -> types.CallToolResult:
        envelope, _ = caller_of(context)
        answer = await toolbox.call(mesh.pipeline, envelope, params.name, params.arguments or {})
        content: list[types.ContentBlock] = [types.TextContent(text=answer.body.model_dump_json())]
        if answer.status != 200:
            return types.CallToolResult(content=content, is_error=True)
        return types.CallToolResult(content=content, structured_content=answer.body.model_dump(mode="json"))

    return Server(
        "agentmesh",
        title="AgentMesh",
        version=__version__,
        instructions=INSTRUCTIONS,
        on_list_tools=list_tools,
        on_call_tool=call_tool,
        # No tool takes an argument from a header; without this the SDK lists the tools on every call to find out.
        get_tool_input_schema=lambda _name: None,
    )
