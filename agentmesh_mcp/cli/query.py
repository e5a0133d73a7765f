import textwrap
from typing import TYPE_CHECKING

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import say, say_json, warn

if TYPE_CHECKING:
    from agentmesh_mcp.knowledge.search.shapes import Citation

_PATIENCE_S = 60


async def query(
    *text: str,
    namespace: str = "default",
    limit: int | None = None,
    expand: bool = False,
    rerank: bool = False,
    answer: bool = False,
    options: Options = DEFAULTS,
) -> None:
    """Search the documents.

    Parameters
    ----------
    text
        A question or keywords. Put -- before text that starts with a hyphen.
    namespace
        The collection to search.
    limit
        Most passages to show. Default: 5, or with --json as many as agent_query gives.
    expand
        Also search for the names of ontology concepts that the text mentions.
    rerank
        Reorder the first passages with a slower, more careful model.
    answer
        Also write an answer from the passages.
    """
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.knowledge.search import query as search

    budget = {"max_chunks": 5 if limit is None and not options.json else limit, "timeout_s": _PATIENCE_S}
    async with as_owner(options) as owner:
        found = await owner.run(
            search.query,
            query=" ".join(text),
            namespace=namespace,
            budget=budget,
            kg_expansion={"enabled": expand},
            rerank=rerank,
            allow_gen=answer,
        )
    if options.json:
        return say_json(found.model_dump(mode="json"))
    if found.diagnostics.reason:
        warn(found.diagnostics.reason)
    if found.answer:
        say(f"{found.answer}\n")
    return say("\n\n".join(map(show_citation, found.citations)) or "Nothing found.")


def show_citation(citation: "Citation") -> str:
    place = " > ".join(
        filter(None, (citation.title, citation.heading, f"page {citation.page}" if citation.page else None))
    )
    passage = textwrap.fill(" ".join(citation.snippet.split()), 100, initial_indent="   ", subsequent_indent="   ")
    return f"{citation.rank}. {citation.chunk_id}  (score {citation.score:.2f})  {place}".rstrip() + f"\n{passage}"
