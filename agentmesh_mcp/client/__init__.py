"""A typed client for the REST operations: `Client`, and `AsyncClient` with the same methods."""

from agentmesh_mcp.client.clients import AsyncClient, Client
from agentmesh_mcp.client.failures import AgentMeshError, ConflictError
from agentmesh_mcp.client.signing import Signer, address_of

__all__ = ["AgentMeshError", "AsyncClient", "Client", "ConflictError", "Signer", "address_of"]
