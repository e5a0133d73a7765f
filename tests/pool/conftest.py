import base64
import secrets
from contextlib import AsyncExitStack
from types import SimpleNamespace

import pytest

from agentmesh_mcp.pool import protocol
from agentmesh_mcp.pool.links import LocalLink
from agentmesh_mcp.pool.tokens import Token


class Member:
    def __init__(self, link, embedder):
        self.link, self.call, self._embedder = link, link.call, embedder
        self.contributor = link.token.first_contributor

    def contribution(self, content, category="general"):
        nonce, signals = secrets.token_hex(16), {"success_rate": "unknown", "usage": "none"}
        return protocol.Contribution(
            contributor=self.contributor, nonce=nonce, title="", content=content, category=category, **signals
        )

    async def share(self, *what):
        return (await self.call(protocol.SHARE, self.contribution(*what))).id

    async def search(self, text=None, limit=10, **filters):
        probe = None
        if text:
            (vector,) = await self._embedder.embed([text])
            model = protocol.model_of(await self._embedder.signature(wait_s=None))
            probe = protocol.Probe(model=model, vector=base64.b64encode(vector).decode())
        return (await self.call(protocol.SEARCH, protocol.Query(probe=probe, limit=limit, **filters))).lessons

    async def vote(self, hit, signal):
        return await self.call(protocol.VOTE, protocol.Vote(id=hit.id, receipt=hit.receipt, signal=signal))

    async def flag(self, hit):
        return (await self.call(protocol.FLAG, protocol.Flag(id=hit.id, receipt=hit.receipt, reason="spam"))).hidden

    async def purge(self):
        purged = await self.call(protocol.PURGE, protocol.Secret(secret=self.link.token.secret))
        self.contributor = purged.contributor
        return purged.removed


@pytest.fixture
async def open_members(request, open_pool, tmp_path):
    """A pool of the kind named, and a way to join it."""
    async with AsyncExitStack() as stack:

        async def open_one(kind, **community):
            url = request.getfixturevalue("postgres")() if "PostgreSQL" in kind else None
            service = await open_pool(database_url=url, model_wait_s=300, **community)

            async def join(*, moderator=False):
                if kind == "in process":
                    link = LocalLink("local", Token(), 300, service.pool)
                    await service.pool.enroll(link.token, moderator=moderator)
                else:
                    link = await service.enroll(tmp_path / secrets.token_hex(4), moderator=moderator)
                stack.push_async_callback(link.aclose)
                return Member(link, (await service.pool.opened()).embedder)

            return SimpleNamespace(join=join, pool=service.pool, service=service)

        yield open_one


@pytest.fixture(params=["in process", "served from SQLite", "served from PostgreSQL"])
async def pool(request, open_members):
    return await open_members(request.param, hide_below=44, member_shares_per_day=40)
