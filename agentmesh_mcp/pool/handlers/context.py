"""What every handler works with."""

from dataclasses import dataclass

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.models.embedder import Embedder
from agentmesh_mcp.pool.store.database import PoolDatabase
from agentmesh_mcp.settings.sections import Community


@dataclass(frozen=True)
class Context:
    database: PoolDatabase
    embedder: Embedder
    clock: Clock
    settings: Community
