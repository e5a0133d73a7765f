"""The switches, with their defaults. Whatever lets something out is off."""

from typing import Literal

from pydantic import Field

from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.shapes import Result

Category = Literal[
    "model-performance", "error-patterns", "tool-usage", "cost-optimization", "prompt-engineering", "general"
]

UNNAMED = "default"
"""The agent that a caller is when neither its key nor `serve --agent` names one."""


def agent_of(caller: Caller) -> str:
    return caller.agent or UNNAMED


class SharingSwitches(Result):
    enabled: bool = False
    humanReview: bool = False
    denyList: list[str] = Field(default=[], repr=False)
    privateTerms: list[str] = Field(default=[], repr=False)
    perHour: int = 50


class DiscoverySwitches(Result):
    public: bool = False
    allowProvisional: bool = False
    minTrustScore: float = 60


class TenantSwitches(Result):
    sharing: SharingSwitches
    discovery: DiscoverySwitches


class AgentSwitches(Result):
    id: str
    sharing: bool = False
    categories: list[Category] = Field(default=[])
    mayDelegate: bool = False
    discoverable: bool = False
    acceptDelegations: bool = False
    inboundPerMinute: int = 10
    outboundPerMinute: int = 20
