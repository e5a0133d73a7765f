import pytest

from tests.harness import BY_NAME, tool

pytestmark = pytest.mark.anyio


async def test_an_admin_creates_lists_and_revokes_keys_through_one_tool(web):
    async with web.client("http", "ADMIN") as client:
        created = await tool(client, "admin_keys", action="create", role="READER", namespaces='["b", "a"]')
        assert (await web.rest(BY_NAME["agent_status"], created["key"])).status_code == 200
        await tool(client, "admin_keys", action="revoke", id=created["id"], role=None)
        listed = {key["id"]: key for key in (await tool(client, "admin_keys"))["keys"]}
        assert (await tool(client, "admin_keys", action="revok"))["reason"] == "action: did you mean revoke."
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
