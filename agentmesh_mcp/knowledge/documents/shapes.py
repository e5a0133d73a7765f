from typing import Literal

from pydantic import Field

from agentmesh_mcp.policy.shapes import AuditFields, Namespace, Request, Result, Shape
from agentmesh_mcp.settings.sections import DEFAULT_NAMESPACE

MAX_ID_LENGTH = 1024


class Document(Shape):
    id: str = Field(min_length=1, max_length=MAX_ID_LENGTH)
    text: str
    title: str = ""
    format: Literal["text", "markdown"] = "text"
    source: str = ""
    origin: str | None = Field(default=None, description="The full path of the file that it was read from.")


class AddDocuments(Request):
    namespace: Namespace = DEFAULT_NAMESPACE
    documents: list[Document]

    def audited(self) -> AuditFields:
        return {"documents": len(self.documents)}


class Displaced(Shape):
    id: str
    origin: str


class DocumentsAdded(Result):
    added: int
    replaced: int
    unchanged: int
    chunks: int
    displaced: list[Displaced] = Field(description="Replaced documents that had come from another file.")

    def audited(self) -> AuditFields:
        return self.model_dump(exclude={"displaced"})
