"""Saves a collection's documents as lessons, then searches and shares them, through a real MCP client."""

import argparse
import asyncio
import statistics
from pathlib import Path
from typing import Any

from installation import Installation, installation, read_jsonl, timed_call
from retrieval import judgements, ndcg

_SHARES = 40


def spread(times_ms: list[float]) -> str:
    return f"{statistics.median(times_ms):.0f} / {statistics.quantiles(times_ms, n=20)[-1]:.0f} ms"


async def measure(mesh: Installation, folder: Path) -> str:
    relevant, documents = judgements(folder), dict[str, str]()
    times: dict[str, list[float]] = {}
    scores, merged = [], 0
    async with mesh.client() as client:

        async def call(tool: str, action: str, **arguments: object) -> dict[str, Any]:
            answer, elapsed_ms = await timed_call(client, tool, {"action": action, **arguments})
            if answer.get("degraded") or answer.get("status", "shared") != "shared":
                raise SystemExit(answer["reason"])
            times.setdefault(f"{tool} {action}", []).append(elapsed_ms)
            return dict(answer)

        for row in read_jsonl(folder / "corpus.jsonl"):
            if row["text"].strip():
                saved = await call("agentlens_learn", "save", title=row.get("title", "")[:200], content=row["text"])
                documents.setdefault(saved["id"], row["_id"])
                merged += saved["duplicate"]
        queries = [each for each in read_jsonl(folder / "queries.jsonl") if each["_id"] in relevant]
        for query in queries:
            found = (await call("agentlens_learn", "search", query=query["text"][:1000]))["lessons"]
            scores.append(ndcg([documents[each["id"]] for each in found], relevant[query["_id"]]))
        for lesson_id in list(documents)[:_SHARES]:
            await call("agentlens_community", "share", lessonId=lesson_id)
        for query in queries[:_SHARES]:
            await call("agentlens_community", "search", query=query["text"][:1000])
    # The first of each loads a model.
    spreads = " | ".join(spread(each[1:]) for each in times.values())
    return f"{len(documents):,} | {merged} | {statistics.mean(scores):.3f} | {spreads}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path, help="folders in the BEIR layout")
    folders = parser.parse_args().collections
    print(
        "| Collection | Lessons | Duplicates | nDCG@10 | Save | Search | Share | Search the pool |\n" + "|---" * 8 + "|"
    )
    for folder in folders:
        with installation(community={"model_wait_s": 900}) as mesh:
            mesh.timed("sharing", "on")
            mesh.timed("agent", "allow", "default", "--share", "all")
            print(f"| {folder.name} | {asyncio.run(measure(mesh, folder))} |", flush=True)


if __name__ == "__main__":
    main()
