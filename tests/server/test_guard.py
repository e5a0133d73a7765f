import pytest

pytestmark = pytest.mark.anyio


async def test_only_known_hosts_are_answered(open_site):
    web = await open_site(http=True, security={"allowed_hosts": ["mesh.example.com", "*.example.org"]})
    for host in ("localhost", "LOCALHOST.:80", "[::1]:8080", "192.0.2.7", "mesh.example.com:443", "a.example.org"):
        assert (await web.http.get("/openapi.json", headers={"Host": host})).status_code == 200, host
    for host in (
        "evil.example",
        "localhost.evil.example",
        "127.0.0.1.evil.example",
        "evilexample.org",
        "a@localhost",
        "",
    ):
        assert (await web.http.get("/openapi.json", headers={"Host": host})).status_code == 403, host
        assert (await web.http.get("/healthz", headers={"Host": host})).status_code == 200, host


@pytest.mark.parametrize("path", ["/mcp", "/sse", "/messages", "/v", "/agents/v1/query"])
@pytest.mark.parametrize("header", [{"Host": "evil.example"}, {"Origin": "https://evil.example"}, {"Origin": "null"}])
async def test_every_door_checks_host_and_origin_even_with_a_key(web, path, header):
    response = await web.http.post(path, headers=header | {"X-API-Key": await web.key()})
    assert (response.status_code, response.json()["error"]) == (403, "forbidden")
    assert web.audit()[-1]["security_events"][0]["event_type"] == f"invalid_{next(iter(header)).lower()}"


async def test_the_servers_own_origin_and_listed_ones_are_allowed(open_site):
    web = await open_site(http=True, api={"cors_origins": ["https://app.example"]})
    assert (await web.http.get("/openapi.json", headers={"Origin": web.url})).status_code == 200
    assert (await web.http.get("/openapi.json", headers={"Origin": "http://localhost:3000"})).status_code == 403
    asking = {"Access-Control-Request-Method": "PUT", "Access-Control-Request-Headers": "x-api-key"}
    preflight = await web.http.options("/v", headers=asking | {"Origin": "https://app.example"})
    assert (preflight.status_code, preflight.headers["Access-Control-Allow-Origin"]) == (200, "https://app.example")


async def test_without_strict_cors_local_pages_are_allowed_and_no_others(open_site):
    web = await open_site(http=True, security={"strict_cors": False})
    local = await web.http.get("/openapi.json", headers={"Origin": "http://localhost:3000"})
    assert local.headers["Access-Control-Allow-Origin"] == "http://localhost:3000"
    assert (await web.http.get("/openapi.json", headers={"Origin": "http://localhost.evil.example"})).status_code == 403


async def test_a_listed_origins_page_may_read_the_quota_header(open_site):
    web = await open_site(http=True, api={"cors_origins": ["https://app.example"]})
    response = await web.http.put("/v", json={"key": "k", "val": 1}, headers={"Origin": "https://app.example"})
    assert "X-Quota-Remaining" in response.headers["Access-Control-Expose-Headers"].split(", ")
    assert response.headers["X-Quota-Remaining"].isdecimal()
