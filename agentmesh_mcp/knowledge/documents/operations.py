import asyncio

from agentmesh_mcp.knowledge.documents.chunking import chunk
from agentmesh_mcp.knowledge.documents.shapes import AddDocuments, DocumentsAdded
from agentmesh_mcp.knowledge.documents.store import DocumentStore
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.operation import Call, operation


@operation(access=OPERATOR, destructive=True, idempotent=True)
async def add_documents(call: Call, request: AddDocuments) -> DocumentsAdded:
    """Add documents, replacing any with the same id. Their words are searchable at once; vectors follow."""
    chunked = await asyncio.to_thread(lambda: [chunk(document) for document in request.documents])
    return await call.use(DocumentStore).add(request.namespace, chunked)


OPERATIONS = (add_documents,)
