"""The operations with which the command line gets models ready and builds vectors."""

from pydantic import Field

from agentmesh_mcp.knowledge.concepts.store import OntologyStore
from agentmesh_mcp.knowledge.namespaces import Namespaces
from agentmesh_mcp.models.files import ModelUnavailable
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Acknowledged, Maybe, Namespace, Request, Result
from agentmesh_mcp.storage.vectors.builder import Vectors


class BuildVectors(Request):
    namespace: Namespace | None = Field(default=None, description="By default, every namespace and ontology.")


class VectorsBuilt(Result):
    built: int
    missing: int
    reason: Maybe[str] = Field(default=None, description="Why there is no model.")


@operation(access=OPERATOR, read_only=True)
async def load_model(call: Call, request: Request) -> Acknowledged:
    """Download and load the embedding model, however long that takes. `ok` is false if it cannot be had."""
    try:
        await call.use(Vectors).prepare()
    except ModelUnavailable:
        return Acknowledged(ok=False)
    return Acknowledged()


@operation(access=OPERATOR, idempotent=True)
async def build_vectors(call: Call, request: BuildVectors) -> VectorsBuilt:
    """Embed one batch of the chunks or concept names that have no vector."""
    vectors, corpora = call.use(Vectors), await call.use(Namespaces).usable_by(call.caller)
    sets = [each.vectors for each in corpora if request.namespace in (None, each.name)]
    sets += [] if request.namespace else await call.use(OntologyStore).vector_sets()
    built, reason = 0, None
    try:
        await vectors.prepare()
        for each in sets:
            built = built or await vectors.build_some(each, insist=True)
    except ModelUnavailable as failure:
        reason = str(failure)
    return VectorsBuilt(built=built, missing=sum([await vectors.missing(each) for each in sets]), reason=reason)
