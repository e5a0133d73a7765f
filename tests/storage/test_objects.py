import random
import socket

import pytest
from pydantic import ValidationError

from agentmesh_mcp.errors import Conflict, InvalidRequest, NotFound, Unavailable
from agentmesh_mcp.settings.sections import MB, Objects
from agentmesh_mcp.storage.objects.opening import object_store

pytestmark = pytest.mark.anyio


@pytest.fixture(params=["folder", "s3"])
def store(request, home):
    return object_store(Objects(**request.getfixturevalue("bucket")() if request.param == "s3" else {}), home)


async def streamed(*chunks):
    for chunk in chunks:
        if isinstance(chunk, Exception):
            raise chunk
        yield chunk


async def keys(store, folder):
    return [each.key for each in await store.list(folder)]


async def test_an_object_of_several_parts_streams_in_and_out_with_its_metadata(store):
    chunks = [random.Random(seed).randbytes(6 * MB) for seed in range(3)]
    await store.put("tenants/a/db/1.sqlite", streamed(*chunks), {"tenant_id": "a", "ts": "2026-01-30T00:00:00Z"})

    received = [chunk async for chunk in store.get("tenants/a/db/1.sqlite")]

    assert b"".join(received) == b"".join(chunks)
    assert max(map(len, received)) < 4 * MB
    assert await store.metadata("tenants/a/db/1.sqlite") == {"tenant_id": "a", "ts": "2026-01-30T00:00:00Z"}
    assert [(each.key, each.size) for each in await store.list("tenants")] == [("tenants/a/db/1.sqlite", 18 * MB)]


async def test_putting_again_replaces_content_and_metadata(store):
    await store.put("a/b", b"old", {"age": "old"})
    await store.put("a/b", streamed())
    assert (await store.read("a/b"), await store.metadata("a/b")) == (b"", {})


async def test_a_put_whose_source_fails_changes_nothing(store):
    await store.put("a/b", b"old")
    for key in ("a/b", "a/c"):
        with pytest.raises(Conflict, match="the source"):
            await store.put(key, streamed(b"new", Conflict("the source")))
    assert (await keys(store, "a"), await store.read("a/b")) == (["a/b"], b"old")


async def test_a_folder_is_listed_and_cleared_without_its_namesakes(store):
    for key in ("t/a/2", "t/ab/1", "t/a/1/deep"):
        await store.put(key, b"x", {"some": "label"})
    assert await keys(store, "t/a") == await keys(store, "t/a/") == ["t/a/1/deep", "t/a/2"]
    await store.clear("t/a")
    await store.clear("t/none")
    assert await keys(store, "t") == ["t/ab/1"]


async def test_a_deleted_object_is_not_found_and_may_be_deleted_again(store):
    await store.put("a/b", b"x")
    await store.delete("a/b", "a/never")
    await store.delete("a/b")
    for ask in (store.read, store.metadata):
        with pytest.raises(NotFound, match="a/b"):
            await ask("a/b")
    assert await keys(store, "a") == []


async def test_deleting_a_key_takes_what_its_unfinished_put_has_written(home):
    store, left = object_store(Objects(), home), []

    async def interrupted():
        yield b"half"
        await store.delete("a/other")
        left.append(len(list(home.glob("objects/a/*"))))
        await store.delete("a/b")
        left.append(len(list(home.glob("objects/a/*"))))
        raise Conflict("the source")

    with pytest.raises(Conflict):
        await store.put("a/b", interrupted())
    assert left == [1, 0]


@pytest.mark.parametrize("key", ["", "../a", "/a", "a//b", "a/.b", "a\\b", "c:a", "a\n"])
async def test_a_key_that_is_no_plain_path_is_refused(home, key):
    with pytest.raises(InvalidRequest, match="cannot name"):
        await object_store(Objects(), home).put(key, b"x")


async def test_a_store_that_cannot_be_used_says_why(bucket, home, tmp_path):
    (tmp_path / "file").touch()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        silent = {"endpoint": f"http://127.0.0.1:{deaf.getsockname()[1]}", "timeout_s": 0.05}
        for settings, cause in (
            ({"folder": str(tmp_path / "file")}, "Not a directory"),
            (bucket() | {"url": "s3://other"}, "bucket does not exist"),
            (bucket() | silent, "does not answer"),
        ):
            with pytest.raises(Unavailable, match=cause):
                await object_store(Objects(**settings), home).put("a/b", b"x")


def test_a_bucket_needs_its_key_in_the_settings():
    with pytest.raises(ValidationError, match="needs access_key_id"):
        Objects(url="s3://bucket")
