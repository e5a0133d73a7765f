import math
from collections.abc import Sequence
from dataclasses import dataclass

from agentmesh_mcp.knowledge.concepts.finder import Related
from agentmesh_mcp.storage.vectors.sets import QueryVector


@dataclass(frozen=True)
class Sought:
    text: str
    concepts: Sequence[Related]
    vector: QueryVector | None
    limit: int
    deadline: float = math.inf
    """On `time.monotonic`. Past it, no more vectors are read from the disk."""
