"""A typed client for the REST operations: `Client`, and `AsyncClient` with the same methods."""

from agentmesh_mcp.client.clients import AsyncClient, Client
from agentmesh_mcp.client.failures import AgentMeshError, ConflictError
from agentmesh_mcp.client.signing import Signer, address_of
from agentmesh_mcp.client.worker import Worker
from agentmesh_mcp.client.working import Done

__all__ = ["AgentMeshError", "AsyncClient", "Client", "ConflictError", "Done", "Signer", "Worker", "address_of"]
