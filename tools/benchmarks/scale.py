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


async def measure(mesh: Installation, queries: list[str], peer: "subprocess.Popen[str] | None") -> None:
    times: dict[str, list[float]] = defaultdict(list)
    encoder = scale_corpus.encoder()
    headers = {"X-API-Key": mesh.timed("key", "create", "--role", "ADMIN")[0]["key"]}
    with mesh.serving() as server:
        async with (
            httpx2.AsyncClient(headers=headers, timeout=300) as http,
            Client(streamable_http_client(f"{server.url}/mcp", http_client=http)) as client,
        ):
            for text in queries[:_WARM_UP] + queries:
                found, whole = await timed_call(client, "agent_query", {"query": text, "budget": {"timeout_s": 300}})
                if found["diagnostics"]["degraded"]:
                    raise SystemExit(f"The search was degraded: {found['diagnostics']['reason']}")
                times["agent_query, at the client"].append(whole)
                times["agent_query, in the server"].append(found["diagnostics"]["timings_ms"]["total"])
                started = time.perf_counter()
                vector = np.frombuffer(encoder.encode([text])[0], "<f4")
                times["embedding the query alone"].append(embedding := (time.perf_counter() - started) * 1000)
                if peer and peer.stdin and peer.stdout:
                    print(json.dumps([text, vector.tolist()]), file=peer.stdin, flush=True)
                    exact, indexed = json.loads(peer.stdout.readline())
                    times["embedding + LanceDB, exact"].append(embedding + exact)
                    times["embedding + LanceDB, IVF_SQ index"].append(embedding + indexed)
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
