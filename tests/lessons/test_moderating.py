"""Moderation over REST."""

import pytest

from agentmesh_mcp.pool.store.tables import flags, lessons, members
from tests.harness import BY_NAME

pytestmark = pytest.mark.anyio

QUEUE, DECIDE = BY_NAME["moderation_queue"], BY_NAME["moderate_lesson"]
LESSON = "1" * 32


async def flagged(pool):
    def write(connection):
        member = {"id": "4" * 32, "contributor": "2" * 32, "moderator": False, "banned": False, "revoked": False}
        row = {"id": LESSON, "contributor": "2" * 32, "category": "general", "reputation": 50, "hidden": True}
        row |= {"success_rate": "unknown", "usage": "none", "hash": "3" * 64, "title": "", "content": "Buy now."}
        connection.execute(members.insert(), member)
        connection.execute(lessons.insert(), row)
        connection.execute(flags.insert().values((LESSON, "5" * 32, "spam", False)))

    await (await pool.opened()).database.write(write)


async def test_the_owner_and_named_keys_moderate_and_no_admin_can_make_itself_one(open_site):
    site = await open_site()
    named = await site.ok("admin_keys.create", role="READER")
    web = await open_site(http=True, community={"moderators": [f"key:{named['id']}"]})
    await flagged(web.mesh.pool)
    admin = await web.key("ADMIN")
    successor = (await web.rest(BY_NAME["admin_keys.rotate"], admin, id=named["id"])).json()["key"]
    for key in (admin, successor):
        assert (await web.rest(QUEUE, key)).status_code == 403
        assert (await web.rest(DECIDE, key, id=LESSON, action="remove")).status_code == 403
    (case,) = (await web.rest(QUEUE, named["key"])).json()["lessons"]
    assert (case["content"], case["hidden"], case["flags"]) == ("Buy now.", True, [{"reason": "spam", "count": 1}])
    await web.http.post("/auth/session", headers={"X-API-Key": (await web.ok("make_link"))["token"]})
    web.http.headers["X-Requested-With"] = "console"
    assert (await web.rest(DECIDE, id=LESSON, action="approve")).status_code == 200
    assert (await web.rest(QUEUE)).json() == {"pool": "local", "pools": ["local"], "lessons": []}
    assert (await web.ok("agentlens_community.search"))["lessons"][0]["id"] == LESSON
    assert (await web.rest(DECIDE, id="0" * 32, action="remove")).status_code == 404


async def test_another_pool_is_moderated_only_with_its_own_moderators_credential(open_site, open_pool, home):
    service = await open_pool()
    await flagged(service.pool)
    site = await open_site(community={"pools": {name: {"credentials": f"{name}.pem"} for name in ("plain", "trusted")}})
    for name in ("plain", "trusted"):
        await service.enroll(home / f"{name}.pem", moderator=name == "trusted")
    assert (await site.call("moderation_queue", pool="plain"))["status"] == 403
    assert (await site.call("moderation_queue", pool="trusted", as_role="ADMIN"))["status"] == 403
    assert len((await site.ok("moderation_queue", pool="trusted"))["lessons"]) == 1
    await site.ok("moderate_lesson", pool="trusted", id=LESSON, action="remove")
    assert (await site.ok("moderation_queue", pool="trusted"))["lessons"] == []
    assert "did you mean trusted" in (await site.call("moderation_queue", pool="trustd"))["reason"]
