"""The operations behind `agentmesh ingest`. They deal in the server's paths, so only the command line has them."""

from pydantic import InstanceOf

from agentmesh_mcp.knowledge.documents.chunking import Chunked
from agentmesh_mcp.knowledge.documents.shapes import DocumentsAdded, InNamespace, ListDocuments
from agentmesh_mcp.knowledge.documents.store import DocumentStore
from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.knowledge.services.rag import RagService
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import AuditFields, Result


class Batch(InNamespace):
    documents: list[InstanceOf[Chunked]]

    def audited(self) -> AuditFields:
        return {"documents": len(self.documents)}


class Origins(Result):
    by_id: dict[str, str | None]


@operation(access=OPERATOR, destructive=True, idempotent=True)
async def add_documents(call: Call, request: Batch) -> DocumentsAdded:
    """Add documents, replacing any with the same id. Their words are searchable at once; vectors follow."""
    call.use(RagService).require_local(call.caller.tenant, request.namespace)
    return await call.use(DocumentStore).add(request.namespace, request.documents, call.allowance)


@operation(access=OPERATOR, read_only=True)
async def list_origins(call: Call, request: ListDocuments) -> Origins:
    """The file that each of a page of documents came from."""
    corpus = await call.use(Namespaces).find(request.namespace)
    rows = await call.use(DocumentStore).page(corpus, request.after, request.limit) if corpus else []
    return Origins(by_id={row.id: row.origin for row in rows})


OPERATIONS = (add_documents, list_origins)
