"""nDCG@10 of agent_query, by document and with binary gains, through a real MCP client."""

import csv
import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from embeddings import embedded
from figures import Figures, Table
from installation import Installation, installation, timed_call
from job import Job, fingerprint, read_jsonl
from peers import installed

_FUSION_K = 60
_MOST_RERANKED = 75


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


def judged_queries(folder: Path) -> list[tuple[str, set[str]]]:
    relevant, queries = judgements(folder), read_jsonl(folder / "queries.jsonl")
    return [(each["text"][:1000], relevant[each["_id"]]) for each in queries if each["_id"] in relevant]


async def search(mesh: Installation, queries: list[tuple[str, set[str]]], *, rerank: bool) -> tuple[list[float], float]:
    """Each query's score, and the median milliseconds."""
    scores, latencies = [], []
    async with mesh.client() as client:
        for text, relevant in queries:
            arguments = {"query": text, "budget": {"timeout_s": 120}, "rerank": rerank}
            found, elapsed_ms = await timed_call(client, "agent_query", arguments)
            if found["diagnostics"]["degraded"]:
                raise SystemExit(f"The search was degraded: {found['diagnostics']['reason']}")
            scores.append(ndcg(list(dict.fromkeys(each["doc_id"] for each in found["citations"])), relevant))
            latencies.append(elapsed_ms)
    return scores, statistics.median(latencies)


def baseline(job: Job, folder: Path, queries: list[tuple[str, set[str]]]) -> float:
    """The reciprocal-rank fusion of bm25s and the product's own model."""
    rows, asked = read_jsonl(folder / "corpus.jsonl"), [text for text, _ in queries]
    texts = [f"{row.get('title', '')} {row['text']}".strip() for row in rows]
    with installed(job, "bm25s").answering("bm25.py", job.cache) as ask:
        by_words = np.array(ask([texts, asked]))
    by_meaning = embedded(job, asked) @ embedded(job, texts).T
    fused = sum(1 / (_FUSION_K + 1 + (-each).argsort().argsort()) for each in (by_words, by_meaning))
    best = np.argsort(-fused)[:, :10].tolist()
    return statistics.mean(
        ndcg([rows[place]["_id"] for place in places], relevant)
        for places, (_, relevant) in zip(best, queries, strict=True)
    )


async def measure(job: Job) -> Figures:
    plain: Table = []
    reranked: Table = []
    for folder in job.collections():
        queries, corpus = judged_queries(folder), folder / "corpus.jsonl"
        with installation(job.folder(f"retrieval/{fingerprint(corpus)}")) as mesh:
            ingested, _ = mesh.timed("ingest", str(corpus))
            scores, _ = await search(mesh, queries, rerank=False)
            ours, theirs = statistics.mean(scores), baseline(job, folder, queries) if job.peers else None
            sizes = {"Documents": ingested["documents"], "Chunks": ingested["chunks"], "Queries": len(queries)}
            gain = 100 * (ours / theirs - 1) if theirs else None
            plain.append({"Collection": folder.name, **sizes, "Baseline": theirs, "AgentMesh": ours, "Gain, %": gain})
            if job.peers:
                step = -(-len(queries) // _MOST_RERANKED)
                again, ms = await search(mesh, queries[::step], rerank=True)
                means = {"Without": statistics.mean(scores[::step]), "With `rerank`": statistics.mean(again)}
                reranked.append({"Collection": folder.name, "Queries": len(again), **means, "p50, ms": ms})
    peers = installed(job, "bm25s").release if job.peers else ""
    return Figures(f"{len(plain)} collections", {"quality": plain, "reranked": reranked}, peers=peers)
