import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from agentmesh_mcp.cli.models import build_missing_vectors
from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import Failed, complain, confirm, count, progress_bar, say, say_json, warn

if TYPE_CHECKING:
    from agentmesh_mcp.cli.owner import Owner
    from agentmesh_mcp.knowledge.documents.chunking import Chunked
    from agentmesh_mcp.knowledge.documents.files import FileReader, Source

_BATCH_CHUNKS = 2000
_PAGE = 1000


async def ingest(
    paths: list[Path],
    /,
    *,
    namespace: str = "default",
    encoding: str | None = None,
    prune: bool = False,
    yes: bool = False,
    options: Options = DEFAULTS,
) -> None:
    """Add files to a namespace: PDF, DOCX, HTML, Markdown, reStructuredText, text, code, CSV, JSON and JSONL.

    Parameters
    ----------
    paths
        Files, and folders to search for them.
    namespace
        The collection to add them to.
    encoding
        The encoding of any file that is not Unicode, such as cp1251 or shift_jis.
    prune
        Also remove the documents that came from these paths and are no longer there.
    yes
        With --prune on a terminal: do not ask first.
    """
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.knowledge.documents.files import FileReader
    from agentmesh_mcp.knowledge.formats.options import Reading

    problems: list[str] = []

    def fail(problem: str) -> None:
        problems.append(problem)
        complain(problem)

    async with as_owner(options) as owner:
        with closing(FileReader(Reading(owner.mesh.settings.security.max_file_bytes, encoding, warn, fail))) as reader:
            sources = reader.find(paths)
            totals = await _add(owner, namespace, reader, sources)
            totals["removed"] = await _prune(owner, namespace, reader, yes=yes) if prune else 0
        if not (sources or problems or totals["removed"]):
            fail("No file to ingest was found. `agentmesh ingest --help` names the kinds that are read.")
        vectors = await build_missing_vectors(owner, namespace) if totals["chunks"] else None

    documents = totals["added"] + totals["replaced"] + totals["unchanged"]
    if vectors and vectors.missing:
        warn(f"{vectors.reason} Search is by words alone until it is there; the vectors are then added by themselves.")
    counts = {
        "documents": documents,
        **totals,
        "skipped": reader.skipped,
        "without_vectors": vectors.missing if vectors else 0,
    }
    summary = {"namespace": namespace, **counts, "problems": problems}
    if options.json:
        if not problems:
            say_json(summary)
    elif documents or not problems:
        outcomes = {name: totals[name] for name in ("added", "replaced", "unchanged", "removed")}
        detail = ", ".join(f"{number:,} {name}" for name, number in outcomes.items() if number) or "nothing added"
        say(f"{count(documents, 'document')} in {count(totals['chunks'], 'chunk')}, namespace {namespace}: {detail}.")
        if reader.skipped:
            say(f"Skipped {reader.skipped:,} that had no text or are of another kind.")
    if problems:
        raise Failed(
            f"{count(len(problems), 'problem')}, named above.",
            "All the rest was ingested." if documents else None,
            summary,
        )


async def _add(owner: "Owner", namespace: str, reader: "FileReader", sources: "list[Source]") -> Counter[str]:
    from agentmesh_mcp.knowledge.documents.ingesting import add_documents

    displaced: dict[str, tuple[int, str]] = {}
    totals: Counter[str] = Counter(added=0, replaced=0, unchanged=0, chunks=0)
    with progress_bar() as bar:
        task = bar.add_task("Reading", total=len(sources))
        for batch, files_read in _batches(reader, sources):
            added = await owner.run(add_documents, namespace=namespace, documents=batch)
            totals.update(added.model_dump(exclude={"displaced"}))
            for each in added.displaced:
                number, example = displaced.get(each.origin, (0, each.id))
                displaced[each.origin] = number + 1, example
            bar.update(task, completed=files_read)
        bar.update(task, completed=len(sources))
    for origin, (number, example) in displaced.items():
        warn(f"Replaced {count(number, 'document')} that had come from {origin}, such as {example!r}.")
    return totals


async def _prune(owner: "Owner", namespace: str, reader: "FileReader", *, yes: bool) -> int:
    from agentmesh_mcp.knowledge.documents.ingesting import list_origins
    from agentmesh_mcp.knowledge.documents.operations import remove

    gone: list[str] = []
    after = ""
    while page := (await owner.run(list_origins, namespace=namespace, after=after, limit=_PAGE)).by_id:
        gone += [doc_id for doc_id, origin in page.items() if reader.is_gone(doc_id, origin)]
        after = next(reversed(page))
    if gone:
        # In a script, --prune is itself the answer: only what the files no longer hold is removed.
        confirm(f"Remove {count(len(gone), 'document')}, such as {gone[0]!r}?", yes=yes or not sys.stdin.isatty())
    for start in range(0, len(gone), _PAGE):
        await owner.run(remove, namespace=namespace, ids=gone[start : start + _PAGE])
    return len(gone)


def _batches(reader: "FileReader", sources: "list[Source]") -> "Iterator[tuple[list[Chunked], float]]":
    """Each batch, with how many files have been read by its end."""
    batch: list[Chunked] = []
    chunks = 0
    for done, source in enumerate(sources):
        for document, share in reader.read(source):
            batch.append(document)
            if (chunks := chunks + len(document.chunks)) >= _BATCH_CHUNKS:
                yield batch, done + share
                batch, chunks = [], 0
    if batch:
        yield batch, len(sources)
