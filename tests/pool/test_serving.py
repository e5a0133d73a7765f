import base64
import json
import ssl
from contextlib import aclosing
from dataclasses import replace

import httpx
import pytest

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.pool.authority import Authority
from agentmesh_mcp.pool.failures import PoolDown, Refused
from agentmesh_mcp.pool.handlers import members
from agentmesh_mcp.pool.links import RemoteLink, token_in
from agentmesh_mcp.pool.protocol import CONTRIBUTOR, PURGE, SEARCH, Message, Query, Secret
from agentmesh_mcp.pool.tokens import Token
from agentmesh_mcp.storage.private_files import write_private
from tests.harness import LOOPBACK_HTTP

pytestmark = pytest.mark.anyio


async def ask(token, file=None):
    async with aclosing(RemoteLink("pool", token, 60, file)) as link:
        return await link.call(CONTRIBUTOR, Message())


async def test_only_the_pools_own_unrevoked_certificates_are_members(open_pool, tmp_path):
    service, file, stranger = await open_pool(), tmp_path / "member.pem", Authority(tmp_path / "stranger")
    token = (await service.enroll(file)).token
    assert (await ask(token, file)).contributor == token.first_contributor
    stranger.set_up(service.url, [])
    write_private(tmp_path / "forged.pem", stranger.credentials(token))
    with pytest.raises(PoolDown, match="cannot be reached"):
        await ask(token, tmp_path / "forged.pem")
    with pytest.raises(PoolDown, match="not its authority's"):
        await ask(replace(token, authority=stranger.new_token(service.url).authority), file)
    with pytest.raises(Refused, match="does not know"):
        await ask(token)
    await members.revoke(await service.pool.opened(), token.member)
    with pytest.raises(Refused, match="revoked"):
        await ask(token, file)
    async with aclosing(RemoteLink("pool", token, 60)) as link:
        assert (await link.call(PURGE, Secret(secret=token.secret))).removed == 0
        with pytest.raises(Refused):
            await link.call(PURGE, Secret(secret=Token().secret))


async def test_a_bad_request_gets_a_refusal_and_never_a_server_error(open_pool, tmp_path):
    service, file = await open_pool(), tmp_path / "moderator.pem"
    token = (await service.enroll(file, moderator=True)).token
    context = ssl.create_default_context(cadata=base64.b64decode(token.authority))
    context.load_cert_chain(file)
    async with httpx.AsyncClient(base_url=service.url, verify=context, trust_env=False, timeout=60) as http:
        assert (await http.get("/api/community/moderation/queue")).json() == {"lessons": []}
        action = f"/api/community/moderation/{'0' * 32}/action"
        for path, body, status in (
            ("/v1/lessons", "{", 400),
            ("/v1/lessons/search", '{"limit": 5000}', 400),
            ("/v1/purge", json.dumps({"secret": "x" * 2000}), 413),
            ("/v1/nothing", "{}", 404),
            (action, "[]", 400),
            (action, '{"action": "remove"}', 404),
        ):
            answer = await http.post(path, content=body)
            assert answer.status_code == answer.json()["status"] == status, path


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")]
)
async def test_a_members_file_works_however_it_was_saved(open_pool, tmp_path, encoding, newline):
    file = tmp_path / "member.pem"
    token = (await (await open_pool()).enroll(file)).token
    file.write_text(file.read_text().rstrip(), encoding, newline=newline)
    assert token_in(file) == token
    assert (await ask(token, file)).contributor == token.first_contributor


def test_a_token_survives_wrapping_but_not_cutting():
    text = (token := Token(url="https://pool.test", authority="AAAA")).text
    assert Token.parse(f" {text[:40]}\n{text[40:]}\n") == token
    for wrong in (text[:-9], "", "amp_", "amp_é"):
        with pytest.raises(InvalidRequest, match="not a whole pool token"):
            Token.parse(wrong)


async def test_a_strangers_endless_header_is_cut_off(open_pool):
    service = await open_pool()
    async with httpx.AsyncClient(**LOOPBACK_HTTP) as http:
        assert (await http.get(f"{service.url}/healthz", headers={"Cookie": "a" * 65_536})).status_code == 431


async def test_a_member_that_searches_too_often_waits_for_the_next_minute(open_pool, tmp_path, clock):
    service, query = await open_pool(member_searches_per_minute=2), Query(limit=1)
    greedy, other = [await service.enroll(tmp_path / name) for name in ("greedy", "other")]
    async with aclosing(greedy), aclosing(other):
        for link in (greedy, greedy, other):
            await link.call(SEARCH, query)
        with pytest.raises(Refused, match="no more searches"):
            await greedy.call(SEARCH, query)
        assert (await greedy.call(PURGE, Secret(secret=greedy.token.secret))).removed == 0
        clock.time += 60
        assert (await greedy.call(SEARCH, query)).lessons == []


def test_credentials_that_cannot_take_their_place_leave_no_key_beside_it(tmp_path):
    (taken := tmp_path / "out" / "member.pem").mkdir(parents=True)
    with pytest.raises(InvalidRequest, match=r"member\.pem cannot be written"):
        write_private(taken, "a private key")
    assert list(taken.parent.iterdir()) == [taken]
