import asyncio
from contextlib import closing

import pytest

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.migrations import Schema
from agentmesh_mcp.storage.sqlite import connect

pytestmark = pytest.mark.anyio


@pytest.fixture
def scripts(tmp_path):
    (folder := tmp_path / "migrations").mkdir()
    (folder / "001_notes.sql").write_text("CREATE TABLE notes (text TEXT);\n-- a comment; with a semicolon\n")
    return folder


@pytest.fixture
async def open_database(tmp_path, scripts):
    opened = []

    def open_one(patience_s=30):
        opened.append(Database(tmp_path / "data.db", [Schema("notes", scripts)], patience_s=patience_s))
        return opened[-1]

    yield open_one
    for database in opened:
        await database.aclose()


def insert(text):
    return lambda connection: connection.execute("INSERT INTO notes (text) VALUES (?)", (text,)).rowcount


def notes(connection):
    return connection.execute("SELECT * FROM notes").fetchall()


async def test_a_failing_write_in_a_shared_commit_undoes_only_itself(open_database):
    database = open_database()

    def failing(connection):
        insert("undone")(connection)
        raise KeyError("mine")

    writes = [database.write(work) for work in (insert("a"), failing, insert("b"))]
    outcomes = await asyncio.gather(*writes, return_exceptions=True)
    assert list(map(repr, outcomes)) == ["1", "KeyError('mine')", "1"]
    assert await database.read(notes) == [("a",), ("b",)]


async def test_a_full_disk_acknowledges_no_write_that_it_lost(open_database):
    database = open_database()
    await database.write(lambda connection: connection.execute("PRAGMA max_page_count = 8").fetchall())
    texts = ["before", "x" * 100_000, "after"]
    outcomes = await asyncio.gather(*(database.write(insert(text)) for text in texts), return_exceptions=True)
    assert "disk is full" in outcomes[1].reason
    assert await database.read(notes) == [
        (text,) for text, outcome in zip(texts, outcomes, strict=True) if outcome == 1
    ]
    assert await database.write(insert("later")) == 1


async def test_many_first_openers_migrate_once(open_database):
    await asyncio.gather(*(open_database().write(insert("x")) for _ in range(8)))
    assert len(await open_database().read(notes)) == 8


async def test_a_later_migration_keeps_the_data_and_a_broken_one_changes_nothing(open_database, scripts):
    await open_database().write(insert("kept"))
    second = scripts / "002_more.sql"
    second.write_text("ALTER TABLE notes ADD stars DEFAULT 5;\nNOT SQL;\n")
    with pytest.raises(Unavailable, match="syntax error"):
        await open_database().read(notes)
    second.write_text("ALTER TABLE notes ADD stars DEFAULT 5;\n")
    assert await open_database().read(notes) == [("kept", 5)]
    second.unlink()
    with pytest.raises(Unavailable, match="newer release"):
        await open_database().read(notes)


async def test_a_write_waits_for_another_process_and_gives_up_in_plain_words(open_database, tmp_path):
    patient, hasty = open_database(), open_database(patience_s=0.05)
    await patient.write(insert("first"))
    with closing(connect(tmp_path / "data.db", synchronous="FULL", patience_s=1)) as other:
        other.execute("BEGIN IMMEDIATE")
        waiting = asyncio.create_task(patient.write(insert("second")))
        with pytest.raises(Unavailable, match="another process has been writing to it for too long"):
            await hasty.write(insert("never"))
        other.execute("COMMIT")
    await waiting
    assert await patient.read(notes) == [("first",), ("second",)]


async def test_other_writers_get_in_between_the_steps_of_a_long_job(open_database):
    database, other = open_database(), open_database()
    await other.write(insert("start"))

    def long_job(connection):
        while ("other",) not in notes(connection):
            yield
        return "done"

    async with asyncio.timeout(30):
        assert await asyncio.gather(database.write_in_steps(long_job), other.write(insert("other"))) == ["done", 1]


async def test_a_damaged_file_is_our_own_error(open_database, tmp_path):
    (tmp_path / "data.db").write_bytes(b"not a database, but long enough to be read as one" * 10)
    with pytest.raises(Unavailable, match=r"data\.db cannot be used: file is not a database"):
        await open_database().read(notes)


async def test_small_writes_wait_their_turn_off_the_loop_and_the_log_does_not_grow_without_end(tmp_path, scripts):
    database = Database(tmp_path / "data.db", [Schema("notes", scripts)], patience_s=30, synchronous="NORMAL")
    for _ in range(3000):
        await database.write_small(insert("x" * 1000))
    assert (tmp_path / "data.db-wal").stat().st_size < 8_000_000
    with closing(connect(tmp_path / "data.db", synchronous="NORMAL", patience_s=1)) as other:
        other.execute("BEGIN IMMEDIATE")
        waiting = [asyncio.create_task(database.write_small(insert("later"))) for _ in range(5)]
        assert await database.peek("SELECT count(*) FROM notes") == [(3000,)]
        await asyncio.sleep(0)
        other.execute("COMMIT")
    assert await asyncio.gather(*waiting) == [1] * 5
    await database.aclose()


async def test_a_closed_database_does_not_make_its_file_again(tmp_path):
    database = Database(tmp_path / "gone" / "a.db", [], patience_s=5)
    await database.aclose()
    try:
        with pytest.raises(Unavailable, match="has been closed"):
            await database.write(lambda _: None)
    finally:
        await database.aclose()
    assert not (tmp_path / "gone").exists()
