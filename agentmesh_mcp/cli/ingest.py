from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from agentmesh_mcp.cli.models import build_missing_vectors
from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import Failed, complain, count, progress_bar, say, say_json, warn

if TYPE_CHECKING:
    from agentmesh_mcp.knowledge.documents.files import FileReader, Source
    from agentmesh_mcp.knowledge.documents.shapes import Document

_BATCH_CHARACTERS = 400_000
_BATCH_DOCUMENTS = 400


async def ingest(
    paths: list[Path], /, *, namespace: str = "default", encoding: str | None = None, options: Options = DEFAULTS
) -> None:
    """Add Markdown, text and JSONL files to a namespace.

    Parameters
    ----------
    paths
        Files, and folders to search for them.
    namespace
        The collection to add them to.
    encoding
        The encoding of any file that is not Unicode, such as cp1251 or shift_jis.
    """
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.knowledge.documents.files import SUFFIXES, FileReader
    from agentmesh_mcp.knowledge.documents.operations import add_documents

    problems: list[str] = []

    def fail(problem: str) -> None:
        problems.append(problem)
        complain(problem)

    displaced: dict[str, list[str]] = {}
    totals: Counter[str] = Counter(added=0, replaced=0, unchanged=0, chunks=0)
    async with as_owner(options) as owner:
        reader = FileReader(owner.mesh.settings.security.max_file_bytes, encoding, warn, fail)
        sources = reader.find(paths)
        if not sources and not problems:
            fail(f"No file to ingest was found. These kinds are read: {', '.join(sorted(SUFFIXES))}.")
        with progress_bar() as bar:
            task = bar.add_task("Reading", total=len(sources))
            for batch, files_read in _batches(reader, sources):
                added = await owner.run(add_documents, namespace=namespace, documents=batch)
                totals.update(added.model_dump(exclude={"displaced"}))
                for each in added.displaced:
                    displaced.setdefault(each.origin, []).append(each.id)
                bar.update(task, completed=files_read)
            bar.update(task, completed=len(sources))
        for origin, ids in displaced.items():
            warn(f"Replaced {count(len(ids), 'document')} that had come from {origin}, such as {ids[0]!r}.")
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
        outcomes = {name: totals[name] for name in ("added", "replaced", "unchanged")}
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


def _batches(reader: "FileReader", sources: "list[Source]") -> "Iterator[tuple[list[Document], float]]":
    """Each batch, with how many files have been read by its end."""
    batch: list[Document] = []
    characters = 0
    for done, source in enumerate(sources):
        for document, share in reader.read(source):
            batch.append(document)
            characters += len(document.text)
            if characters >= _BATCH_CHARACTERS or len(batch) >= _BATCH_DOCUMENTS:
                yield batch, done + share
                batch, characters = [], 0
    if batch:
        yield batch, len(sources)
