"""A whole agent_query over Streamable HTTP on a large synthetic namespace, beside LanceDB's hybrid search."""

import argparse
import asyncio
import json
import math
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

import httpx2
import numpy as np
import scale_corpus
from installation import Installation, installation, peak_mb, read_jsonl, timed_call
from mcp import Client
from mcp.client.streamable_http import streamable_http_client

from agentmesh_mcp.knowledge.namespaces import find_corpus
from agentmesh_mcp.storage.vectors.cache import BlockCache
from agentmesh_mcp.storage.vectors.scan import Scan, highest
from agentmesh_mcp.storage.vectors.sets import QueryVector

_QUERIES = 100
_WARM_UP = 3
_TURN = 10


async def measure(mesh: Installation, queries: list[str], peer: "subprocess.Popen[str] | None") -> None:
    times: dict[str, list[float]] = defaultdict(list)
    recalls: list[float] = []
    encoder = scale_corpus.encoder()
    headers = {"X-API-Key": mesh.timed("key", "create", "--role", "ADMIN")[0]["key"]}
    with mesh.serving() as server:
        async with (
            httpx2.AsyncClient(headers=headers, timeout=300) as http,
            Client(streamable_http_client(f"{server.url}/mcp", http_client=http)) as client,
        ):
            # In turns of several queries, so that neither side always runs on caches that the other has emptied.
            turns = (queries[start : start + _TURN] for start in range(0, len(queries), _TURN))
            for turn in (queries[:_WARM_UP], *turns):
                for text in turn:
                    found, ms = await timed_call(client, "agent_query", {"query": text, "budget": {"timeout_s": 300}})
                    if found["diagnostics"]["degraded"]:
                        raise SystemExit(f"The search was degraded: {found['diagnostics']['reason']}")
                    times["agent_query, at the client"].append(ms)
                    times["agent_query, in the server"].append(found["diagnostics"]["timings_ms"]["total"])
                asked, embedding = [], []
                for text in turn:
                    started = time.perf_counter()
                    asked.append([text, np.frombuffer(encoder.encode([text])[0], "<f4").tolist()])
                    embedding.append((time.perf_counter() - started) * 1000)
                times["embedding the query alone"] += embedding
                if peer and peer.stdin and peer.stdout:
                    print(json.dumps(asked), file=peer.stdin, flush=True)
                    exact, indexed, shares = json.loads(peer.stdout.readline())
                    times["embedding + LanceDB, exact"] += np.add(embedding, exact).tolist()
                    times["embedding + LanceDB, IVF_SQ index"] += np.add(embedding, indexed).tolist()
                    recalls += shares
        if recalls:
            print(f"LanceDB's index finds {statistics.mean(recalls):.1%} of the exact top 10")
        print(f"The server's peak memory: {peak_mb(server.pid):,} MB")
    for name, each in times.items():
        cuts = statistics.quantiles(each[_WARM_UP:], n=20)
        print(f"{name}: p50 {cuts[9]:.1f} ms, p95 {cuts[18]:.1f} ms")


def recall(home: Path, work: Path, queries: list[str]) -> float:
    """The share of the ten nearest by float32 that the stored vectors also put first."""
    probes = scale_corpus.encoder().encode(queries)
    exact = np.array([np.frombuffer(each, "<f4") for each in probes]) @ np.load(work / "vectors.npy").T
    cache, shares = BlockCache(2**40), []
    with closing(scale_corpus.tenant_file(home)) as connection:
        corpus, rows = find_corpus(connection, "default"), np.array(scale_corpus.rows_of_chunks(connection))
        assert corpus
        for probe, cosines in zip(probes, exact, strict=True):
            query = QueryVector(corpus.vectors.embedder(connection) or "", probe)
            found = highest(Scan(connection, cache, "", corpus.vectors, query, math.inf).cosines, 10)
            shares.append(float(np.isin(found, highest(cosines[rows], 10)).mean()))
    return statistics.mean(shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path, help="folders in the BEIR layout")
    parser.add_argument("--chunks", type=int, default=100_000)
    parser.add_argument("--work", type=Path, required=True, help="a folder for the corpus; a later run uses it again")
    parser.add_argument("--peer", action="store_true", help="also run LanceDB, which uv installs apart")
    arguments = parser.parse_args()
    work = arguments.work / str(arguments.chunks)
    asked = [row["text"][:1000] for each in arguments.collections for row in read_jsonl(each / "queries.jsonl")]
    queries = asked[:: max(1, len(asked) // _QUERIES)][:_QUERIES]
    with installation(work / "home", security={"max_file_bytes": 2**40}) as mesh, ExitStack() as stack:
        if not (note := work / "loaded.txt").exists():
            scale_corpus.grow(arguments.collections, arguments.chunks, work)
            seconds, peak = scale_corpus.load(mesh.home, work)
            note.write_text(f"Indexing words: {arguments.chunks / seconds:,.0f} chunks a second in {peak} MB", "utf-8")
        print(note.read_text("utf-8"), flush=True)
        peer = None
        if arguments.peer:
            apart = [sys.executable, "-m", "uv", "run", "--quiet", "--isolated", "--no-project", "--with", "lancedb"]
            command = [*apart, "python", str(Path(__file__).with_name("scale_peer.py")), str(work)]
            pipe = subprocess.PIPE
            peer = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))
            assert peer.stdout
            print(f"LanceDB {peer.stdout.readline().strip()}")
        asyncio.run(measure(mesh, queries, peer))
        print(f"Of the exact top 10: {recall(mesh.home, work, queries):.1%}")


if __name__ == "__main__":
    main()
