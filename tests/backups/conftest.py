from contextlib import AsyncExitStack

import pytest

from tests.harness import NO_MODEL, Site


@pytest.fixture
async def open_home(tmp_path, clock):
    """Opens a home by name. They all keep their backups, and the key, in one place outside."""
    async with AsyncExitStack() as stack:

        async def open_one(name, backups=None, **sections):
            shared = {"folder": str(tmp_path / "vault"), "key_file": str(tmp_path / "age.key")} | (backups or {})
            site = Site(tmp_path / name, clock, **{"models": NO_MODEL, "storage": {"backups": shared}} | sections)
            await stack.enter_async_context(site.mesh)
            return site

        yield open_one
