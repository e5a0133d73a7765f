from pathlib import Path

from agentmesh_mcp.storage.migrations import Schema

SCHEMA = Schema("knowledge", Path(__file__).with_name("migrations"))
HOLDINGS = {
    "documents": "SELECT name, 0, bytes FROM namespaces WHERE name NOTNULL",
    "ontologies": "SELECT NULL, 0, bytes FROM ontologies WHERE live",
}
COUNT_DOCUMENTS = "SELECT coalesce(sum(documents), 0) FROM namespaces WHERE name NOTNULL"
