from pathlib import Path

from agentmesh_mcp.storage.migrations import Schema

SCHEMA = Schema("lessons", Path(__file__).with_name("migrations"))
