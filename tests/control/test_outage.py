from contextlib import contextmanager

import psycopg
import pytest

from tests.harness import BY_NAME, eventually

pytestmark = pytest.mark.anyio


@contextmanager
def refusing(url):
    server, _, name = url.rpartition("/")
    with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        connection.execute("SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = %s", (name,))
        yield
        connection.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@contextmanager
def hanging(url):
    with psycopg.connect(url) as connection:
        connection.execute("LOCK TABLE control_state")
        yield


async def status(web, key):
    return (await web.rest(BY_NAME["sv_write"], key, key="k", val=1)).status_code


@pytest.mark.parametrize(("outage", "timeout_s"), [(refusing, 60), (hanging, 5)])
async def test_in_an_outage_recently_used_keys_work_for_the_stated_time_and_no_others(
    open_site, postgres, outage, timeout_s
):
    url = postgres()
    web = await open_site(http=True, control={"database_url": url, "timeout_s": timeout_s})
    used, unused, revoked = await web.key("ADMIN"), await web.key(), await web.ok("admin_keys.create", role="POWER")
    assert await status(web, used) == await status(web, revoked["key"]) == 200
    await web.ok("admin_keys.revoke", id=revoked["id"])
    with outage(url):
        web.clock.time += 59
        assert [await status(web, key) for key in (used, unused, revoked["key"])] == [200, 503, 401]
        refusal = (await web.rest(BY_NAME["admin_keys.create"], used, role="READER")).json()
        assert (refusal["status"], "127.0.0.1" in str(refusal)) == (503, False)
        web.clock.time += 1
        assert await status(web, used) == (await web.http.get("/readyz")).status_code == 503

    async def back():
        return await status(web, unused) == 200

    await eventually(back)


async def test_connections_that_were_closed_while_idle_are_no_outage(open_site, postgres):
    url = postgres()
    site = await open_site(control={"database_url": url, "outage_grace_s": 0, "timeout_s": 60})
    await site.key()
    with refusing(url):
        pass
    assert len((await site.ok("admin_keys.list"))["keys"]) == 1


async def test_a_key_that_another_process_revokes_fails_on_its_next_call(control, open_site):
    web, other = await open_site(http=True), await open_site()
    key = await other.ok("admin_keys.create", role="POWER")
    assert await status(web, key["key"]) == 200
    await other.ok("admin_keys.revoke", id=key["id"])
    assert await status(web, key["key"]) == 401


async def test_a_pool_and_the_control_plane_can_share_a_database(open_site, postgres):
    shared = {"database_url": postgres()}
    site = await open_site(control=shared, community=shared)
    await site.ok("create_tenant", slug="acme")
    await site.ok("delete_tenant", slug="acme")
    assert [each["slug"] for each in (await site.ok("list_tenants"))["tenants"]] == ["default"]
