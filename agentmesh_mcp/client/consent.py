"""The calls on a tenant's switches and its redaction."""

from collections.abc import Mapping

from agentmesh_mcp.client.exchange import Exchange, given, segment
from agentmesh_mcp.client.results import Agents, AgentSwitches, TenantSwitches, Trial


def settings() -> Exchange[TenantSwitches]:
    """The tenant's settings for sharing and discovery."""
    return Exchange("GET", "/api/settings", {})


def configure(
    *, sharing: Mapping[str, object] | None = None, discovery: Mapping[str, object] | None = None
) -> Exchange[TenantSwitches]:
    """Change some of them, as in `configure(sharing={"enabled": True})`."""
    return Exchange("PATCH", "/api/settings", given(sharing=sharing, discovery=discovery))


def try_redaction(content: str) -> Exchange[Trial]:
    """What redaction would do to a text. Nothing is shared."""
    return Exchange("POST", "/api/community/redaction/test", {"content": content})


def list_agents() -> Exchange[Agents]:
    """The tenant's agents, each with what it has been allowed."""
    return Exchange("GET", "/api/agents", {})


def configure_agent(name: str, **switches: object) -> Exchange[AgentSwitches]:
    """Change some of an agent's switches, as in `configure_agent("ada", sharing=True, categories=["general"])`."""
    return Exchange("PATCH", f"/api/agents/{segment(name)}", switches)
