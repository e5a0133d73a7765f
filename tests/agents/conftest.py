import pytest

from tests.agents import team


@pytest.fixture
async def site(open_site):
    return await open_site(quotas=team.UNLIMITED)


@pytest.fixture
async def planner(site):
    return await team.caller(site)


@pytest.fixture
async def translator(site):
    return await team.worker(site)
