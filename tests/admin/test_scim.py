import asyncio
from collections import Counter

import httpx2
import pytest
from scim2_client.engines.httpx2 import SyncSCIMClient
from scim2_tester import Status, check_server

from tests.pools import ROOMY

pytestmark = pytest.mark.anyio

CORE = "urn:ietf:params:scim:schemas:core:2.0:"


class Provisioner:
    def __init__(self, web, token):
        self.web, self.headers = web, {"Authorization": f"Bearer {token}", "Content-Type": "application/scim+json"}

    async def send(self, method, path, body=None, **parameters):
        return await self.web.http.request(
            method, f"/scim/v2{path}", json=body, params=parameters, headers=self.headers
        )

    async def create(self, kind, **attributes):
        response = await self.send("POST", f"/{kind}s", {"schemas": [CORE + kind], **attributes})
        assert response.status_code == 201, response.text
        return response.json()["id"]

    async def patch(self, address, **operation):
        body = {"schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], "Operations": [operation]}
        response = await self.send("PATCH", address, body)
        assert response.is_success, response.text


@pytest.fixture
async def web(open_site, provider):
    return await open_site(http=True, auth=provider.settings(), quotas=ROOMY)


@pytest.fixture
async def idp(web):
    return Provisioner(web, (await web.ok("admin_tenant.provision", groupRoles={"Admins": "admin"}))["token"])


async def role(web, token):
    response = await web.http.get("/api/me", headers={"Authorization": f"Bearer {token}"})
    return response.json().get("membership", response.status_code)


async def test_scim2_tester_finds_no_fault(web, idp):
    def check():
        with httpx2.Client(base_url=f"{web.url}/scim/v2", headers=idp.headers, timeout=60, trust_env=False) as http:
            return check_server(SyncSCIMClient(http), seed=1)

    results = await asyncio.to_thread(check)
    assert [(each.title, each.reason) for each in results if each.status not in (Status.SUCCESS, Status.SKIPPED)] == []
    assert Counter(each.status for each in results)[Status.SUCCESS] > 300


async def test_groups_give_roles_and_deprovisioning_ends_access_at_once(control, web, idp, provider, open_site):
    other, token = await open_site(http=True, auth=provider.settings()), provider.token(sub="00u1")
    assert await role(other, token) == 403
    emails = [{"value": "ann@corp.local"}]
    ann = await idp.create("User", userName="ann", externalId="00u1", emails=emails, password="hunter2", shoe=42)
    assert (await web.ok("admin_tenant.members"))["members"][0]["email"] == "ann@corp.local"
    assert await role(other, token) == "viewer"
    group = await idp.create("Group", displayName="ADMINS", members=[{"value": ann}])
    assert await role(other, token) == "admin"
    await idp.patch(f"/Groups/{group}", op="Remove", path="members", value=[{"value": ann}])
    assert await role(other, token) == "viewer"
    await idp.patch(f"/Groups/{group}", op="add", path="members", value=[{"value": ann}])
    await idp.patch(f"/Groups/{group}", op="replace", path="displayName", value="Devs")
    assert await role(other, token) == "viewer"
    await web.ok("admin_tenant.provision", groupRoles={"devs": "admin"})
    bearer = {"Authorization": f"Bearer {token}"}
    key = (await other.http.post("/api/keys", json={"role": "POWER"}, headers=bearer)).json()["key"]
    assert (await web.call("admin_tenant.remove_member", userId="00u1"))["status"] == 409

    await idp.patch(f"/Users/{ann}", op="Replace", path="active", value="False")

    assert [await role(other, token), await role(other, key)] == [403, 401]
    assert [row["response"] for row in web.audit() if row["operation"] == "scim"][-1]["roles"] == {"00u1": None}
    invitation = {"invitation": (await web.ok("admin_tenant.invite", role="admin"))["invitation"]}
    assert "gives the user" in (await other.http.post("/auth/join", json=invitation, headers=bearer)).json()["reason"]
    await idp.patch(f"/Users/{ann}", op="replace", value={"active": True})
    assert [await role(other, token), await role(other, key)] == ["admin", 401]
    await web.ok("add_member", userId="00u1", role="owner")
    await idp.patch(f"/Users/{ann}", op="add", path="title", value="Boss")
    assert await role(other, token) == "owner"
    assert (await idp.send("DELETE", f"/Users/{ann}")).status_code == 204
    assert await role(other, token) == 403
    assert not (await idp.send("GET", f"/Groups/{group}")).json().get("members")
    assert not any(b"hunter2" in path.read_bytes() for path in web.home.rglob("*.db*"))


async def test_users_are_found_by_filter_paged_and_unique(control, web, idp):
    ids = []
    for name in ("Zoë", "bob", "cy"):
        web.clock.time += 1
        ids.append(await idp.create("User", userName=name, externalId=f"x-{name}", title="Dev"))

    async def found(path="/Users", **parameters):
        page = (await idp.send("GET", path, **parameters)).json()
        return page["totalResults"], [each["id"] for each in page.get("Resources", ())]

    assert await found(filter='userName eq "ZOË"') == await found(filter='externalId eq "x-Zoë"') == (1, ids[:1])
    assert await found(startIndex=2, count=1) == await found(filter='title sw "d"', startIndex=2, count=1)
    assert await found(startIndex=2, count=1) == (3, ids[1:2])
    assert await found(filter='userName eq "a\\u0000"') == await found("/Groups") == (0, [])
    assert await found(startIndex=10**30) == (3, [])
    assert await found("/", filter='userName eq "bob"') == (1, ids[1:2])
    for attributes, status, kind in (
        ({"userName": "BOB"}, "409", "uniqueness"),
        ({"userName": "new", "externalId": "x-bob"}, "409", "uniqueness"),
        ({"userName": "a\0"}, "400", "invalidValue"),
        ({"userName": "big", "title": "x" * 70_000}, "413", None),
    ):
        error = (await idp.send("POST", "/Users", {"schemas": [CORE + "User"], **attributes})).json()
        assert (error["status"], error.get("scimType")) == (status, kind)
    await idp.patch(f"/Users/{ids[1]}", op="replace", path="externalId", value="moved")
    assert {each["userId"] for each in (await web.ok("admin_tenant.members"))["members"]} == {"x-Zoë", "moved", "x-cy"}


async def test_changes_to_a_group_from_two_processes_are_all_kept(web, idp, open_site):
    other = Provisioner(await open_site(http=True), idp.headers["Authorization"].split()[1])
    group, users = await idp.create("Group", displayName="g"), [await idp.create("User", userName=n) for n in "abcdef"]
    await asyncio.gather(
        *(
            sender.patch(f"/Groups/{group}", op="add", path="members", value=[{"value": user}])
            for sender, user in zip([idp, other] * 3, users, strict=True)
        )
    )
    assert {each["value"] for each in (await idp.send("GET", f"/Groups/{group}")).json()["members"]} == set(users)


async def test_the_token_opens_only_its_own_tenants_scim_and_nothing_else_opens_that(web, idp):
    ann = await idp.create("User", userName="ann")
    assert await role(web, idp.headers["Authorization"].split()[1]) == 401
    refused = await Provisioner(web, await web.key("ADMIN")).send("GET", "/Users")
    assert (refused.json()["status"], refused.headers["WWW-Authenticate"]) == ("401", "Bearer")
    await web.ok("create_tenant", slug="acme")
    made = await web.ok("admin_tenant.provision", tenant="acme", groupRoles={"g": "admin"})
    theirs = Provisioner(web, made["token"])
    assert (await theirs.send("DELETE", f"/Users/{ann}")).status_code == 404
    await theirs.create("Group", displayName="g", members=[{"value": ann}])
    assert (await web.ok("admin_tenant.members", tenant="acme"))["members"] == []
    await web.ok("admin_tenant.provision", tenant="acme", newToken=True)
    await web.ok("admin_tenant.stop_provisioning")
    assert [(await each.send("GET", "/Users")).status_code for each in (idp, theirs)] == [401, 401]
    assert (await web.ok("admin_tenant.set_role", userId="ann", role="member"))["provisioned"] is False


async def test_a_manager_is_taken_in_the_forms_that_providers_send(idp):
    enterprise = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
    for number, manager in enumerate(("boss", {"value": "boss"})):
        extended = {"schemas": [CORE + "User", enterprise], enterprise: {"manager": manager}}
        address = f"/Users/{await idp.create('User', userName=str(number), **extended)}"
        assert (await idp.send("GET", address)).json()[enterprise] == {"manager": {"value": "boss"}}
    await idp.patch(address, op="Add", path=f"{enterprise}:manager", value="chief")
    assert (await idp.send("GET", address)).json()[enterprise] == {"manager": {"value": "chief"}}
    await idp.patch(address, op="Replace", path=f"{enterprise}:manager", value="")
    assert "chief" not in (await idp.send("GET", address)).text


async def test_a_removal_from_a_group_goes_by_the_id_alone(web, idp, provider):
    ann, others = await idp.create("User", userName="ann"), [{"value": str(number)} for number in range(3)]
    address = f"/Groups/{await idp.create('Group', displayName='Admins')}"
    for leaving in ([{"value": ann, "display": "Ann Smith", "$ref": None}], [*others, {"value": ann}]):
        await idp.patch(address, op="add", path="members", value=[{"value": ann, "display": "Ann Jones"}])
        assert await role(web, provider.token(sub="ann")) == "admin"
        await idp.patch(address, op="Remove", path="members", value=leaving)
        assert await role(web, provider.token(sub="ann")) == "viewer"


async def test_a_change_that_does_not_mention_active_lets_no_deactivated_user_back_in(web, idp, provider):
    address = f"/Users/{await idp.create('User', userName='ann', active=False)}"
    replaced = await idp.send("PUT", address, {"schemas": [CORE + "User"], "userName": "ann"})
    assert (replaced.status_code, await role(web, provider.token(sub="ann"))) == (200, 403)
