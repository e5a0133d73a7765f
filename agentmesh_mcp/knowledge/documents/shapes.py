from typing import Annotated, Literal

from pydantic import Field

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.knowledge.formats.parsed import MAX_ID_LENGTH
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.shapes import AuditFields, Maybe, Namespace, Request, Result, Shape, WithFile
from agentmesh_mcp.settings.sections import DEFAULT_NAMESPACE, Settings

DocumentId = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
_NAMESPACE = "The collection."


class Document(Shape):
    id: DocumentId = Field(description="A name of your choice. It is never opened as a path.")
    text: str | None = None
    base64: str | None = Field(
        default=None, description="In place of text: a file's bytes. The ending of `id` or `source` tells its kind."
    )
    title: str = ""
    format: Literal["text", "markdown", "html", "rst"] | None = Field(
        default=None, description="Of `text`. By default it follows the ending of `id` or `source`."
    )
    source: str = Field(default="", max_length=MAX_ID_LENGTH, description="Shown in citations, such as a URL.")


class InNamespace(Request):
    namespace: Namespace = Field(default=DEFAULT_NAMESPACE, description=_NAMESPACE)


class NamedNamespace(Request):
    namespace: Namespace = Field(description=_NAMESPACE)


class AddDocuments(InNamespace):
    documents: list[Document] = Field(min_length=1, description="For add.")

    def check(self, caller: Caller, settings: Settings) -> None:
        for place, document in enumerate(self.documents):
            if (document.text is None) == (document.base64 is None):
                raise InvalidRequest.at(f"documents.{place}", "should have either `text` or `base64`")

    def audited(self) -> AuditFields:
        return {"documents": len(self.documents)}


class Upload(InNamespace, WithFile):
    name: DocumentId = Field(
        description="The document's id, whose ending tells its kind. It is never opened as a path."
    )

    def audited(self) -> AuditFields:
        return {"name": self.name}


class RemoveDocuments(InNamespace):
    ids: list[DocumentId] = Field(min_length=1, max_length=1000, description="For remove: the documents' ids.")

    def audited(self) -> AuditFields:
        return {"ids": self.ids}


class ListDocuments(InNamespace):
    after: str = Field(default="", description="For list: the `next` of the page before.")
    limit: int = Field(default=100, ge=1, le=1000, description="For list: most documents.")


class FindDocuments(ListDocuments):
    contains: str = Field(default="", max_length=200, description="For list: only those with this in the id or title.")


class ReadChunk(NamedNamespace):
    chunk_id: str = Field(pattern=r"(?s)^.+#[0-9]{1,9}$", max_length=MAX_ID_LENGTH + 10)

    def audited(self) -> AuditFields:
        return {"chunk_id": self.chunk_id}


class Displaced(Shape):
    id: str
    origin: str


class Counts(Result):
    added: int
    replaced: int
    unchanged: int
    chunks: int

    def audited(self) -> AuditFields:
        return self.model_dump(include=set(Counts.model_fields))


class DocumentsAdded(Counts):
    displaced: list[Displaced] = Field(description="Replaced documents that had come from another file.")


class DocumentsReceived(Counts):
    warnings: list[str]


class DocumentsRemoved(Result):
    removed: int
    absent: list[str] = Field(description="Ids that were not there.")

    def audited(self) -> AuditFields:
        return {"removed": self.removed}


class DocumentSummary(Shape):
    id: str
    title: Maybe[str] = None
    source: Maybe[str] = None
    chunks: int
    updatedAt: str


class Documents(Result):
    documents: list[DocumentSummary]
    next: Maybe[str] = Field(default=None, description="Pass it as `after` for the following page.")


class NamespaceSummary(Shape):
    name: str
    documents: int
    chunks: int
    updatedAt: str


class NamespaceList(Result):
    namespaces: list[NamespaceSummary]


class WholeChunk(Result):
    doc_id: str
    chunk_id: str
    text: str
    title: Maybe[str] = None
    heading: Maybe[str] = None
    page: Maybe[int] = None
    source: Maybe[str] = None
    previous: Maybe[str] = Field(default=None, description="The URI of the chunk before it in the document.")
    next: Maybe[str] = None
