import pytest

from agentmesh_mcp.errors import Forbidden, InvalidRequest, Unavailable
from agentmesh_mcp.settings.sections import Security
from agentmesh_mcp.webhooks import Webhooks, new_secret
from tests.services import Scripted

pytestmark = pytest.mark.anyio


def webhooks(clock, *allowed, **settings):
    return Webhooks(Security(webhook_allow_list=allowed, **settings), clock)


def test_a_listed_name_vouches_only_for_public_addresses(clock):
    allows = webhooks(clock, "Hooks.example.com", "*.example.org", "10.1.0.0/16").allows
    assert allows("hooks.example.com", "93.184.216.34")
    assert allows("a.example.org", "93.184.216.34")
    assert allows("anything", "::ffff:10.1.2.3")
    assert not allows("badexample.org", "93.184.216.34")
    assert not any(
        allows("hooks.example.com", each) for each in ("127.0.0.1", "10.2.0.1", "fe80::1", "::ffff:127.0.0.1")
    )


async def test_a_name_that_resolves_to_a_private_address_is_not_called(clock):
    with Scripted((200, None)) as hook:
        url = hook.url.replace("127.0.0.1", "localhost")
        with pytest.raises(Forbidden):
            await webhooks(clock, "localhost").send(url, new_secret(), "1", {})
        assert hook.requests == []
        await webhooks(clock, "127.0.0.1").send(url, new_secret(), "1", {"a": 1})
    assert (hook.requests, hook.headers["Host"]) == ([("/", {"a": 1})], url.removeprefix("http://"))


@pytest.mark.parametrize(
    ("reply", "error", "cause"),
    [
        ((307, None), InvalidRequest, "Redirects"),
        ((429, None), Unavailable, "429"),
        (Scripted.HANG, Unavailable, "in time"),
    ],
)
async def test_a_failure_says_whether_to_try_again(clock, reply, error, cause):
    sender = webhooks(clock, "127.0.0.1", webhook_timeout_s=0.2 if reply is Scripted.HANG else 60)
    with Scripted(reply) as hook, pytest.raises(error, match=cause):
        await sender.send(hook.url, new_secret(), "1", {})
