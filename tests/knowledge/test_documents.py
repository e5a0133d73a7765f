import asyncio

import pytest

from agentmesh_mcp.knowledge.documents import store
from agentmesh_mcp.storage.database import Database

pytestmark = pytest.mark.anyio


def large(word):
    return "\n\n".join(f"{word} {'filler ' * 120}" for _ in range(7))


async def sizes(site):
    stats = (await site.ok("agent_status"))["corpus_stats"]
    site.sql("INSERT INTO chunk_words_1 (chunk_words_1) VALUES ('integrity-check')")
    assert site.sql("SELECT count(*) FROM chunks") == [(stats["chunks"],)]
    assert site.sql("SELECT count(*) FROM chunk_words_1_docsize") == [(stats["chunks"],)]
    return stats["documents"], stats["chunks"]


@pytest.fixture
def interrupt(monkeypatch):
    """Makes the next long write stop after some commits, until `resume` is set."""
    monkeypatch.setattr(store, "CHUNKS_PER_COMMIT", 2)
    write = Database.write

    async def start(job, commits):
        paused, resume = asyncio.Event(), asyncio.Event()

        async def counted(database, work):
            nonlocal commits
            if asyncio.current_task() is task and database._path.name == "engram.db" and (commits := commits - 1) < 0:
                paused.set()
                await resume.wait()
            return await write(database, work)

        monkeypatch.setattr(Database, "write", counted)
        task = asyncio.create_task(job)
        await asyncio.wait_for(paused.wait(), 60)
        return task, resume

    return start


async def test_adding_again_skips_what_is_the_same_and_replaces_what_is_not(site):
    await site.add({"a": "apples", "b": "bananas"})
    again = await site.add({"a": "apples", "b": "berries", "c": "cherries"})
    assert (again["unchanged"], again["replaced"], again["added"]) == (1, 1, 1)
    assert [await site.found(word) for word in ("apples", "bananas", "berries")] == [["a"], [], ["b"]]
    assert await sizes(site) == (3, 3)


async def test_a_search_sees_the_old_version_until_the_new_is_whole_and_an_interruption_leaves_nothing(site, interrupt):
    await site.add({"d": "old"})
    task, _ = await interrupt(site.add({"d": large("new")}), commits=2)
    assert (await site.found("old"), await site.found("new")) == (["d"], [])
    task.cancel()
    await asyncio.gather(task, return_exceptions=True)
    assert (await site.add({"d": large("new")}))["replaced"] == 1
    assert (await site.found("old"), await site.found("new")) == ([], ["d"] * 7)
    assert await sizes(site) == (1, 7)


async def test_of_two_writers_of_one_document_the_loser_is_told(site, interrupt):
    documents = [{"id": "d", "text": large("slow")}]
    slow, resume = await interrupt(site.call("add_documents", documents=documents), commits=1)
    await site.add({"d": "quick"})
    resume.set()
    assert (await slow)["error"] == "conflict"
    assert await sizes(site) == (1, 1)
