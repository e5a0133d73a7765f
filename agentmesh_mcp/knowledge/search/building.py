from pydantic import Field

from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.knowledge.search.vectors import VectorBuilder
from agentmesh_mcp.models.embedder import Embedder
from agentmesh_mcp.models.files import ModelUnavailable
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Maybe, Namespace, Request, Result


class BuildVectors(Request):
    namespace: Namespace | None = Field(default=None, description="By default, every namespace.")


class VectorsBuilt(Result):
    built: int
    missing: int
    reason: Maybe[str] = Field(default=None, description="Why there is no model.")


@operation(access=OPERATOR, idempotent=True)
async def build_vectors(call: Call, request: BuildVectors) -> VectorsBuilt:
    """Get the model ready, however long that takes, and embed one batch of the chunks that have no vector."""
    builder = call.use(VectorBuilder)
    namespaces = [request.namespace] if request.namespace else await call.use(Namespaces).usable_by(call.caller)
    built, reason = 0, None
    try:
        await call.use(Embedder).embed([])
        for namespace in namespaces:
            built = built or await builder.build_some(namespace, insist=True)
    except ModelUnavailable as failure:
        reason = str(failure)
    return VectorsBuilt(built=built, missing=sum([await builder.missing(each) for each in namespaces]), reason=reason)
