from pydantic import Field

from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.knowledge.search.vectors import VectorBuilder
from agentmesh_mcp.models.embedder import Embedder
from agentmesh_mcp.models.files import ModelUnavailable
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Acknowledged, Maybe, Namespace, Request, Result


class BuildVectors(Request):
    namespace: Namespace | None = Field(default=None, description="By default, every namespace.")


class VectorsBuilt(Result):
    built: int
    missing: int
    reason: Maybe[str] = Field(default=None, description="Why there is no model.")


@operation(access=OPERATOR, read_only=True)
async def load_model(call: Call, request: Request) -> Acknowledged:
    """Download and load the embedding model, however long that takes. `ok` is false if it cannot be had."""
    try:
        await call.use(Embedder).embed([])
    except ModelUnavailable:
        return Acknowledged(ok=False)
    return Acknowledged()


@operation(access=OPERATOR, idempotent=True)
async def build_vectors(call: Call, request: BuildVectors) -> VectorsBuilt:
    """Embed one batch of the chunks that have no vector."""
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
