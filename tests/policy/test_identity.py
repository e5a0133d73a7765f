import asyncio

import pytest
from argon2 import PasswordHasher

from tests.harness import AGENTMESH, BY_NAME, process

pytestmark = pytest.mark.anyio

STATUS = "/agents/v1/status"


def altered(key):
    return key[:-1] + ("0" if key[-1] != "0" else "1")


async def test_a_key_works_in_either_header_and_nothing_else_does(web):
    key = await web.key("READER")
    for wrong in ({}, {"X-API-Key": altered(key)}, {"X-API-Key": b"caf\xe9"}, {"Authorization": f"Basic {key}"}):
        response = await web.http.get(STATUS, headers=wrong)
        assert (response.status_code, response.json()["error"]) == (401, "unauthenticated")
        assert response.headers["WWW-Authenticate"].startswith("Bearer")
    for right in ({"X-API-Key": key}, {"Authorization": f"Bearer {key}"}, {"Authorization": f"bearer  {key}"}):
        assert (await web.http.get(STATUS, headers=right)).status_code == 200


async def test_argon2_runs_once_for_a_right_key_and_never_for_a_flood_of_wrong_secrets(web, monkeypatch):
    key, verified, verify = await web.key(), [], PasswordHasher.verify
    monkeypatch.setattr(PasswordHasher, "verify", lambda *given: verified.append(given[1]) or verify(*given))
    flood = [f"{key[:16]}{n:048x}" for n in range(30)]
    for keys, codes in (([*flood, key, key], [401] * 30 + [200, 200]), ([altered(key), key], [401, 200])):
        responses = await asyncio.gather(*(web.rest(BY_NAME["agent_status"], each) for each in keys))
        assert [response.status_code for response in responses] == codes
    assert [stored[:10] for stored in verified] == ["$argon2id$"]


async def test_a_key_revoked_by_another_process_fails_on_its_next_call(web):
    created = await web.ok("admin_keys.create", role="READER")
    assert (await web.rest(BY_NAME["agent_status"], created["key"])).status_code == 200
    assert process(*AGENTMESH, "key", "revoke", created["id"]).returncode == 0
    assert (await web.rest(BY_NAME["agent_status"], created["key"])).json()["reason"] == "The API key has been revoked."


async def test_a_key_sees_only_its_own_tenant(web):
    await web.ok("create_tenant", slug="acme")
    await web.add({"theirs": "the launch plan"}, tenant="acme")
    await web.add_faults()
    address = (await web.ok("sv_write", key="k", val=1, tenant="acme"))["hash"]
    ours, theirs = await web.key(), await web.key(tenant="acme")
    for key, documents, state, concepts in ((ours, 0, 404, 1), (theirs, 1, 200, 0)):
        assert len((await web.rest(BY_NAME["agent_query"], key, query="launch")).json()["citations"]) == documents
        assert (await web.rest(BY_NAME["sv_read"], key, address=address)).status_code == state
        assert len((await web.rest(BY_NAME["concept_lookup"], key, text="dogpile")).json()["concepts"]) == concepts
    crossed = await web.http.get(STATUS, headers={"X-API-Key": ours, "X-Engram-Tenant": "acme"})
    assert crossed.status_code == 403
    assert {row["tenant"] for row in web.audit("acme")} == {"acme"}
    assert len(list(web.home.glob("tenants/*/engram.db"))) == 2


async def test_a_key_limited_to_namespaces_sees_no_others(web):
    await web.add({"a": "public words"}, namespace="open")
    await web.add({"b": "private words"}, namespace="closed")
    key = await web.key("READER", namespaces=["open"])
    assert (await web.rest(BY_NAME["agent_query"], key, query="words", namespace="open")).status_code == 200
    for operation, arguments in (("agent_query", {"query": "words"}), ("agent_status", {})):
        for namespace in ("closed", "absent", "default"):
            refused = await web.rest(BY_NAME[operation], key, namespace=namespace, **arguments)
            assert (refused.status_code, refused.json()["hint"]) == (403, "It may use: open.")
            assert web.audit()[-1]["security_events"][0]["event_type"] == "invalid_namespace"
    assert (await web.rest(BY_NAME["agent_query"], key, query="words")).status_code == 403
    status = (await web.rest(BY_NAME["agent_status"], key)).json()
    assert (status["namespace"], status["namespaces"]) == ("open", ["open"])


async def test_the_host_or_the_header_names_the_tenant_and_they_must_agree_with_each_other_and_the_key(open_site):
    web = await open_site(http=True, api={"tenant_domain": "mesh.example"})
    await web.ok("create_tenant", slug="acme")
    address, key = (await web.ok("sv_write", key="k", val=1, tenant="acme"))["hash"], await web.key(tenant="acme")
    for headers, code in (
        ({"Host": "ACME.mesh.example:443"}, 200),
        ({"Host": "api.mesh.example", "X-Engram-Tenant": "acme"}, 200),
        ({"Host": "api.mesh.example", "X-API-Key": key}, 200),
        ({"Host": "api.mesh.example"}, 404),
        ({"Host": "acme.mesh.example", "X-Engram-Tenant": "default"}, 400),
        ([("X-Engram-Tenant", "acme"), ("X-Engram-Tenant", "default")], 400),
        ({"Host": "default.mesh.example", "X-API-Key": key}, 403),
        ({"Host": "a.acme.mesh.example"}, 403),
    ):
        assert (await web.http.get(f"/v/{address}", headers=headers)).status_code == code, headers


async def test_a_suspended_tenant_is_refused_at_every_door_until_it_is_resumed(web):
    key = await web.key("ADMIN")
    await web.ok("suspend_tenant", slug="default", suspended=True)
    for method, path, headers in (
        ("GET", "/api/keys", {"X-API-Key": key}),
        ("POST", "/mcp", {"X-API-Key": key}),
        ("PUT", "/v", {}),
    ):
        response = await web.http.request(method, path, headers=headers)
        assert (response.status_code, response.json()["reason"]) == (403, "The tenant 'default' is suspended.")
    assert (await web.call("admin_keys.list", as_role="ADMIN"))["status"] == 403
    await web.ok("suspend_tenant", slug="default", suspended=False)
    assert (await web.rest(BY_NAME["agent_status"], key)).status_code == 200
