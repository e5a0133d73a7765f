"""Times search and purge in a large pool, served by `agentmesh pool serve` and called over mTLS.

python tools/benchmarks/pool.py TEXTS.jsonl... [--lessons N] [--purge N] [--sqlite | --database-url URL]
"""

import argparse
import asyncio
import base64
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, aclosing, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import sqlalchemy as sa
from pool_filling import PURGED, fill
from pool_vectors import BATCH, CATEGORIES, Space, Vectors, lesson_id, traits
from postgres import running_postgres

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.models.embedder import LocalEmbedder
from agentmesh_mcp.pool.links import RemoteLink, token_in
from agentmesh_mcp.pool.protocol import PURGE, SEARCH, VERIFY, Category, Probe, Query, Secret, model_of
from agentmesh_mcp.pool.store.database import PoolDatabase, set_fact
from agentmesh_mcp.pool.store.tables import lessons, members
from agentmesh_mcp.settings.sections import Community, Models

LIMIT = 10
FILTERS: dict[str, tuple[Category | None, int]] = {
    "none": (None, 0),
    "a category of 30%": ("error-patterns", 0),
    "a category of 1%": ("model-performance", 0),
    "reputation of 70 or more (5%)": (None, 70),
    "reputation of 81 or more (0.5%)": (None, 81),
    "reputation of 85 or more (0.2%)": (None, 85),
    "the 1% category and 70 or more (0.05%)": ("model-performance", 70),
}
AGENTMESH = [sys.executable, "-m", "agentmesh_mcp", "pool"]


def nearest(space: Space, count: int, queries: Vectors) -> dict[str, list[set[str]]]:
    """For each filter and query, the right answer, by comparing every vector in float32."""
    best = {name: (np.full((len(queries), LIMIT), -2.0), np.zeros((len(queries), LIMIT), int)) for name in FILTERS}
    for first in range(0, count, BATCH):
        cosines = queries @ space.draw(first // BATCH)[: count - first].T
        categories, reputations = (each[: count - first] for each in traits(first // BATCH))
        for name, (category, least) in FILTERS.items():
            fits = reputations >= max(least, Community().hide_below)
            places = np.flatnonzero(fits & (categories == CATEGORIES.index(category)) if category else fits)
            scores = np.hstack([best[name][0], cosines[:, places]])
            numbers = np.hstack([best[name][1], np.tile(places + first, (len(queries), 1))])
            top = np.argpartition(-scores, LIMIT - 1)[:, :LIMIT]
            best[name] = np.take_along_axis(scores, top, 1), np.take_along_axis(numbers, top, 1)
    return {name: [set(map(lesson_id, row)) for row in numbers.tolist()] for name, (_, numbers) in best.items()}


@contextmanager
def served(home: Path, url: str | None) -> Iterator[RemoteLink]:
    environment = os.environ | {"AGENTMESH_HOME": str(home), "AGENTMESH_COMMUNITY__DATABASE_URL": url or ""}
    environment["AGENTMESH_COMMUNITY__MEMBER_SEARCHES_PER_MINUTE"] = str(10**9)
    for command in (["init"], ["enroll", str(home / "member.pem")]):
        subprocess.run([*AGENTMESH, *command], env=environment, check=True, stdout=subprocess.DEVNULL)
    command = [*AGENTMESH, "serve", "--port", "0", "--json"]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address = json.loads("".join(server.stdout.readline() for _ in range(3)))["url"]
            yield RemoteLink("pool", token_in(home / "member.pem", address), 300, home / "member.pem")
        finally:
            server.terminate()


async def measure(
    link: RemoteLink, model: str, queries: Vectors, right: dict[str, list[set[str]]], purge: bool
) -> None:
    print("| Filter | p50 | p95 | Recall@10 | Answers with all 10 |\n|---|---|---|---|---|")
    async with aclosing(link):
        for name, (category, least) in FILTERS.items():
            times, recalls, full = [], [], 0
            for vector, wanted in zip(queries, right[name], strict=True):
                probe = Probe(model=model, vector=base64.b64encode(vector.tobytes()).decode())
                started = time.perf_counter()
                hits = await link.call(SEARCH, Query(probe=probe, category=category, min_reputation=least, limit=LIMIT))
                times.append((time.perf_counter() - started) * 1000)
                recalls.append(len(wanted & {hit.id for hit in hits.lessons}) / LIMIT)
                full += len(hits.lessons) == LIMIT
            p50, p95 = np.percentile(times, [50, 95])
            print(
                f"| {name} | {p50:.0f} ms | {p95:.0f} ms | {np.mean(recalls):.3f} | {full} of {len(times)} |",
                flush=True,
            )
    if purge:
        async with aclosing(RemoteLink("pool", replace(link.token, secret=PURGED.secret), 300)) as bare:
            started = time.perf_counter()
            removed = (await bare.call(PURGE, Secret(secret=PURGED.secret))).removed
            took = time.perf_counter() - started
            left = (await bare.call(VERIFY, Secret(secret=PURGED.secret))).remaining
        print(f"Purged {removed:,} lessons in {took:.1f} s; {left} remain.")


def prepare(database: PoolDatabase, space: Space, model: str, count: int, purged: int) -> None:
    with database.engine.sql.connect() as connection:
        empty = not connection.scalar(sa.select(sa.exists().select_from(lessons)))
    if empty:
        fill(database, space, count, purged or count)
    with database.engine.sql.begin() as connection:
        set_fact(connection, "vectors", f"{model} {space.draw(0, 1).shape[1]}")
        connection.execute(members.delete().where(members.c.id == PURGED.member))
        connection.execute(members.insert().values((PURGED.member, PURGED.first_contributor, False, False, False)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="+", type=Path, help="JSONL files whose rows have a `text`")
    parser.add_argument("--lessons", type=int, default=1_000_000)
    parser.add_argument("--purge", type=int, default=100_000, help="how many of them to purge at the end")
    parser.add_argument("--queries", type=int, default=200)
    parser.add_argument("--sqlite", action="store_true")
    parser.add_argument("--database-url", help="an empty database, or one that a run with --purge 0 has filled")
    given = parser.parse_args()
    space = Space(given.texts)
    queries = space.draw(2**31, given.queries)
    with ExitStack() as stack:
        home, url = Path(stack.enter_context(tempfile.TemporaryDirectory())), given.database_url
        if not (url or given.sqlite):
            roomy = running_postgres(shared_buffers="4GB", maintenance_work_mem="3GB", max_wal_size="8GB")
            url = stack.enter_context(roomy) + "/postgres"
        model = model_of(asyncio.run(LocalEmbedder(Models(), home, Clock()).signature(wait_s=None)))
        with closing(PoolDatabase(home / "pool" / "pool.db", url, 30)) as database:
            prepare(database, space, model, given.lessons, min(given.purge, given.lessons))
        right = nearest(space, given.lessons, queries)
        asyncio.run(measure(stack.enter_context(served(home, url)), model, queries, right, given.purge > 0))


if __name__ == "__main__":
    main()
