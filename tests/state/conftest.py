import pytest


@pytest.fixture(params=["sqlite", "redis"])
def backend(request):
    """The `state` settings that choose each backend."""
    if request.param == "sqlite":
        return {}
    return {"backend": "redis", "redis_url": request.getfixturevalue("redis").url, "redis_timeout_s": 30}


@pytest.fixture
def open_site(open_site, backend):
    """Every test in this folder runs on both."""
    return lambda state=None, **sections: open_site(state=backend | (state or {}), **sections)


@pytest.fixture
def stored(backend, request):
    """How many entries the backend itself holds, expired or not."""
    if backend:
        return lambda _: request.getfixturevalue("redis").client.hlen("agentmesh:state:{default}:entries")
    return lambda site: len(site.sql("SELECT 1 FROM state_entries"))
