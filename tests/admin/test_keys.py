import asyncio
import threading

import pytest
from argon2 import PasswordHasher

from tests.harness import BY_NAME, tool

pytestmark = [pytest.mark.anyio, pytest.mark.usefixtures("control")]


async def test_an_admin_creates_lists_and_revokes_keys_through_one_tool(web):
    async with web.client("http", "ADMIN") as client:
        created = await tool(client, "admin_keys", action="create", role="READER", namespaces='["b", "a"]')
        assert (await web.rest(BY_NAME["agent_status"], created["key"])).status_code == 200
        await tool(client, "admin_keys", action="revoke", id=created["id"], role=None)
        listed = {key["id"]: key for key in (await tool(client, "admin_keys"))["keys"]}
        assert (await tool(client, "admin_keys", action="revok"))["reason"] == "action: did you mean revoke."
        assert "is for the action create" in (await tool(client, "admin_keys", role="READER"))["reason"]
        for nothing in ("", " ", "null", []):
            assert (await tool(client, "admin_keys", action="create", role="READER", namespaces=nothing))[
                "status"
            ] == 400
    assert listed[created["id"]]["namespaces"] == ["a", "b"]
    assert listed[created["id"]]["revokedAt"] == "2027-01-15T08:00:00.000Z"
    assert created["key"] not in str(listed)
    assert (await web.rest(BY_NAME["agent_status"], created["key"])).status_code == 401


async def test_an_admin_cannot_reach_beyond_its_tenant_or_its_namespaces(web):
    await web.ok("create_tenant", slug="acme")
    foreign = await web.ok("admin_keys.create", role="ADMIN", tenant="acme", namespaces=["a"])
    wider = await web.ok("admin_keys.create", role="ADMIN")
    key = await web.key("ADMIN", namespaces=["a"])
    create, revoke = BY_NAME["admin_keys.create"], BY_NAME["admin_keys.revoke"]
    assert (await web.rest(create, key, role="ADMIN")).json()["namespaces"] == ["a"]
    for namespaces in (["b"], ["*"]):
        assert (await web.rest(create, key, role="READER", namespaces=namespaces)).status_code == 403
    for other in (foreign, wider):
        assert (await web.rest(revoke, key, id=other["id"])).status_code == 404
    assert len((await web.rest(BY_NAME["admin_keys.list"], key)).json()["keys"]) == 2
    assert (await web.rest(BY_NAME["export_audit"], key)).status_code == 403


async def test_a_key_expires_on_time(web):
    key = await web.key(expiresInSeconds=10)
    web.clock.time += 9
    assert (await web.rest(BY_NAME["agent_status"], key)).status_code == 200
    web.clock.time += 1
    assert (await web.rest(BY_NAME["agent_status"], key)).json()["reason"] == "The API key has expired."


async def test_a_rotated_key_overlaps_with_its_heir_which_has_its_rights_lifetime_and_limits(web):
    old = await web.ok("admin_keys.create", role="READER", agent="scout", namespaces=["a"], expiresInSeconds=86_400)
    web.clock.time += 3600
    new = await web.ok("admin_keys.rotate", id=old["id"], overlapSeconds=30)
    assert [new[name] for name in ("role", "agent", "namespaces")] == ["READER", "scout", ["a"]]
    assert new["expiresAt"] == "2027-01-16T09:00:00.000Z"

    async def use(key):
        response = await web.rest(BY_NAME["agent_status"], key["key"])
        return response.status_code, response.headers.get("X-Quota-Remaining")

    assert [await use(old), await use(new)] == [(200, "49"), (200, "48")]
    await web.ok("admin_keys.rotate", id=old["id"], overlapSeconds=9999)
    web.clock.time += 30
    assert [await use(old), await use(new)] == [(401, None), (200, "47")]
    assert (await web.call("admin_keys.rotate", id=old["id"]))["error"] == "conflict"


async def test_keys_are_hashed_on_one_thread_so_that_argon2s_memory_is_held_once(web, monkeypatch):
    threads = set()
    for name in ("hash", "verify"):

        def noting(*arguments, real=getattr(PasswordHasher, name)):  # noqa: B008
            threads.add(threading.get_ident())
            return real(*arguments)

        monkeypatch.setattr(PasswordHasher, name, noting)
    for key in await asyncio.gather(*(web.key() for _ in range(4))):
        assert (await web.http.get("/agents/v1/status", headers={"X-API-Key": key})).status_code == 200
    assert len(threads) == 1
