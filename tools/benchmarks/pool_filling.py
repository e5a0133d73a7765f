"""Fills a pool's database in bulk. Sharing a million lessons one by one would take the model most of a day."""

import hashlib
import sys
import time
from typing import Any

import numpy as np
import sqlalchemy as sa
from pool_vectors import BATCH, CATEGORIES, Space, Vectors, lesson_id, traits

from agentmesh_mcp.pool.store.database import PoolDatabase, set_fact
from agentmesh_mcp.pool.store.engines import Postgres
from agentmesh_mcp.pool.store.tables import lessons, vectors
from agentmesh_mcp.pool.tokens import Token

MODEL = "0" * 12
PURGED = Token("1" * 64)
"""The member whose lessons are purged."""


def fill(database: PoolDatabase, space: Space, count: int, purged: int) -> None:
    engine, started = database.engine, time.perf_counter()
    postgres = isinstance(engine, Postgres)
    with engine.sql.begin() as connection:
        engine.begin(connection, write=True)
        for first in range(0, count, BATCH):
            made = space.draw(first // BATCH)[: count - first]
            rows = _rows(space, first, len(made), every=count // purged)
            (_copy if postgres else _insert)(connection, rows, made)
        set_fact(connection, "vectors", f"{MODEL} {made.shape[1]}")
        print(f"Filled in {time.perf_counter() - started:.0f} s.", file=sys.stderr, flush=True)
        engine.index(connection, made.shape[1])
    if postgres:
        with engine.sql.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            connection.exec_driver_sql("VACUUM ANALYZE")
            connection.exec_driver_sql("CHECKPOINT")
    print(f"Indexed after {time.perf_counter() - started:.0f} s.", file=sys.stderr, flush=True)


def _rows(space: Space, first: int, count: int, every: int) -> list[tuple[Any, ...]]:
    rows = []
    for number, category, reputation in zip(range(first, first + count), *traits(first // BATCH), strict=False):
        contributor = lesson_id(-(number % 997) - 1) if number % every else PURGED.first_contributor
        title, content = (space.texts[(number + step) % len(space.texts)] for step in (0, 1))
        digest = hashlib.sha256(b"text %d" % number).hexdigest()
        facts = (CATEGORIES[category], int(reputation), False, "unknown", "none", digest)
        rows.append((lesson_id(number), contributor, *facts, title[:60], f"{title} {content}"))
    return rows


def _copy(connection: sa.Connection, rows: list[tuple[Any, ...]], made: Vectors) -> None:
    assert connection.connection.driver_connection
    cursor = connection.connection.driver_connection.cursor()
    with cursor.copy("COPY lessons FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)
    head = made.shape[1].to_bytes(2) + bytes(2)
    with cursor.copy("COPY vectors FROM STDIN (FORMAT BINARY)") as copy:
        for row, vector in zip(rows, made.astype(">f2"), strict=True):
            copy.write_row((row[0].encode(), head + vector.tobytes()))


def _insert(connection: sa.Connection, rows: list[tuple[Any, ...]], made: Vectors) -> None:
    codes = np.round(made * (127 / np.abs(made).max(axis=1, keepdims=True))).astype(np.int8)
    connection.execute(lessons.insert(), [dict(zip(lessons.c.keys(), row, strict=True)) for row in rows])
    connection.execute(
        vectors.insert(), [{"id": row[0], "embedding": code.tobytes()} for row, code in zip(rows, codes, strict=True)]
    )
