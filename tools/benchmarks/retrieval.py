"""nDCG@10 of agent_query, by document and with binary gains, through a real MCP client."""

import argparse
import asyncio
import csv
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from installation import Installation, installation, read_jsonl, timed_call


def ndcg(ranked: Sequence[str], relevant: set[str], k: int = 10) -> float:
    found = sum(1 / math.log2(rank + 1) for rank, doc in enumerate(ranked[:k], 1) if doc in relevant)
    return found / sum(1 / math.log2(rank + 1) for rank in range(1, min(k, len(relevant)) + 1))


def judgements(folder: Path) -> dict[str, set[str]]:
    relevant = defaultdict(set)
    with (folder / "qrels" / "test.tsv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file, delimiter="\t"):
            if float(row["score"]) > 0:
                relevant[row["query-id"]].add(row["corpus-id"])
    return dict(relevant)


async def measure(mesh: Installation, folder: Path, *, rerank: bool) -> str:
    relevant = judgements(folder)
    scores, latencies = [], []
    async with mesh.client() as client:
        for query in read_jsonl(folder / "queries.jsonl"):
            if query["_id"] not in relevant:
                continue
            arguments = {"query": query["text"][:1000], "budget": {"timeout_s": 120}, "rerank": rerank}
            found, elapsed_ms = await timed_call(client, "agent_query", arguments)
            if found["diagnostics"]["degraded"]:
                raise SystemExit(f"The search was degraded: {found['diagnostics']['reason']}")
            ranked = list(dict.fromkeys(citation["doc_id"] for citation in found["citations"]))
            scores.append(ndcg(ranked, relevant[query["_id"]]))
            latencies.append(elapsed_ms)
    return f"{statistics.mean(scores):.3f}, {statistics.median(latencies):.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path, help="folders in the BEIR layout")
    parser.add_argument("--rerank", action="store_true", help="also measure with the cross-encoder")
    parser.add_argument("--work", type=Path, help="a folder to keep the indexes in, for a later run")
    arguments = parser.parse_args()
    print("| Collection | Documents | Chunks | Queries | nDCG@10, p50 | Reranked |\n|---|---|---|---|---|---|")
    for folder in arguments.collections:
        with installation(arguments.work and arguments.work / folder.name) as mesh:
            ingested, _ = mesh.timed("ingest", str(folder / "corpus.jsonl"))
            plain = asyncio.run(measure(mesh, folder, rerank=False))
            reranked = asyncio.run(measure(mesh, folder, rerank=True)) if arguments.rerank else ""
        sizes = f"{ingested['documents']:,} | {ingested['chunks']:,} | {len(judgements(folder))}"
        print(f"| {folder.name} | {sizes} | {plain} | {reranked} |", flush=True)


if __name__ == "__main__":
    main()
