"""A tenant's namespaces. One comes into being with its first document."""

from dataclasses import dataclass

from agentmesh_mcp.errors import NotFound
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.settings.sections import DEFAULT_NAMESPACE
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.sqlite import Connection


@dataclass(frozen=True)
class Corpus:
    """A namespace and what it holds."""

    id: int
    name: str
    documents: int
    chunks: int
    updated_at: float
    embedder: str | None


def find_corpus(connection: Connection, name: str) -> Corpus | None:
    rows = connection.execute(
        "SELECT id, name, documents, chunks, updated_at, embedder FROM namespaces WHERE name = ?", (name,)
    ).fetchall()
    return Corpus(*rows[0]) if rows else None


class Namespaces:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def usable_by(self, caller: Caller) -> list[str]:
        rows = await self._database.read(
            lambda connection: connection.execute("SELECT name FROM namespaces ORDER BY name").fetchall()
        )
        return [name for (name,) in rows if caller.may_use(name)]

    async def open(self, name: str, caller: Caller) -> Corpus | None:
        """None for a namespace that is merely empty: the default one, or one that the caller's key names."""
        corpus = await self._database.read(lambda connection: find_corpus(connection, name))
        if corpus is None and name not in (DEFAULT_NAMESPACE, *caller.namespaces):
            raise NotFound(f"There is no namespace {name!r}.", hint=await self.advice(name, caller))
        return corpus

    async def advice(self, name: str, caller: Caller) -> str:
        """What to do about a namespace with no documents."""
        others = [each for each in await self.usable_by(caller) if each != name]
        add = f"An admin adds documents with `agentmesh ingest PATH --namespace {name} --tenant {caller.tenant.slug}`."
        return f"Namespaces with documents: {', '.join(others[:20])}. {add}" if others else add
