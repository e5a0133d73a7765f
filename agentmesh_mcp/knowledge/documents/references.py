"""How a chunk is named to callers."""

from urllib.parse import quote

CHUNK_TEMPLATE = "chunk://{namespace}/{chunk_id}"


def chunk_id(doc_id: str, position: int) -> str:
    return f"{doc_id}#{position:04d}"


def chunk_uri(namespace: str, doc_id: str, position: int) -> str:
    return CHUNK_TEMPLATE.format(namespace=namespace, chunk_id=quote(chunk_id(doc_id, position), safe=""))
