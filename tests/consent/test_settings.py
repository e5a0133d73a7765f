import json

import pytest

pytestmark = pytest.mark.anyio


async def test_everything_that_lets_something_out_starts_off(site):
    settings = await site.ok("admin_sharing.settings")
    named = {"enabled": False, "humanReview": False, "denyList": [], "privateTerms": [], "perHour": 50}
    assert settings["sharing"].items() >= named.items()
    assert settings["discovery"] == {"public": False, "allowProvisional": False, "minTrustScore": 60}


async def test_a_change_keeps_the_rest_and_is_seen_by_other_processes_but_not_other_tenants(web, open_site):
    headers = {"X-API-Key": await web.key("ADMIN")}
    for change in (
        {"sharing": {"enabled": True, "denyList": ["Project X"]}},
        {"sharing": {"per_hour": 5}, "discovery": {"minTrustScore": 70}},
    ):
        changed = (await web.http.patch("/api/settings", json=change, headers=headers)).json()
    assert changed["sharing"].items() >= {"enabled": True, "denyList": ["Project X"], "perHour": 5}.items()
    assert changed["discovery"]["minTrustScore"] == 70
    assert await (await open_site()).ok("admin_sharing.settings") == changed
    await web.ok("create_tenant", slug="other")
    assert not (await web.ok("admin_sharing.settings", tenant="other"))["sharing"]["enabled"]
    assert (await web.ok("admin_sharing.configure", sharing={"denyList": []}))["sharing"]["denyList"] == []


@pytest.mark.parametrize(
    ("sharing", "path"),
    [
        ({"denyList": ["fine", "/(unclosed/"]}, "sharing.denyList.1"),
        ({"denyList": ["/(?<=a)b/"]}, "sharing.denyList.0"),
        ({"privateTerms": [" - "]}, "sharing.privateTerms.0"),
        ({"perHour": -1}, "sharing.perHour"),
        ({"humanRevue": True}, "sharing.humanRevue"),
    ],
)
async def test_a_bad_setting_is_named_and_nothing_is_saved(site, sharing, path):
    refusal = await site.call("admin_sharing.configure", sharing={"enabled": True} | sharing)
    assert (refusal["status"], refusal["details"][0]["path"]) == (400, path)
    assert not (await site.ok("admin_sharing.settings"))["sharing"]["enabled"]


async def test_the_trail_counts_private_terms_without_naming_them(site):
    await site.ok(
        "admin_sharing.configure", sharing={"enabled": True, "denyList": ["Osprey"], "privateTerms": ["Wren"]}
    )
    (row,) = (await site.ok("admin_audit.list", type="sharing"))["rows"]
    assert row["request"] == {"sharing": {"enabled": True, "denyList": {"entries": 1}, "privateTerms": {"entries": 1}}}
    assert "Osprey" not in json.dumps(site.audit())


async def test_a_key_held_to_some_namespaces_cannot_change_the_whole_tenant(web):
    headers = {"X-API-Key": await web.key("ADMIN", namespaces=["a"])}
    assert (await web.http.patch("/api/settings", json={}, headers=headers)).status_code == 403
