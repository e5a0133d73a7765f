import json
import re
import subprocess

import pytest

from tests.harness import AGENTMESH


@pytest.fixture
def cli(cli, monkeypatch):
    monkeypatch.delenv("AGENTMESH_MODELS__EMBEDDER")
    return cli


def community(cli, **arguments):
    return cli("call", "agentlens_community", json.dumps(arguments)).json


def test_allow_adds_and_deny_takes_away(cli):
    assert "`agentmesh sharing on`" in cli("agent", "allow", "ada", "--share", "general", "tool-usage").err
    allowed = cli("agent", "allow", "ada", "--share", "error-patterns", "--delegate", "--json").json
    assert (allowed["categories"], allowed["mayDelegate"]) == (["error-patterns", "tool-usage", "general"], True)
    assert cli("agent", "deny", "ada", "--share", "general", "--json").json["categories"] == allowed["categories"][:2]
    assert not cli("agent", "deny", "ada", "--share", "all", "--json").json["sharing"]
    cli("key", "create", "--role", "POWER", "--agent", "bob")
    assert cli("agent", "list").out.split()[3:] == ["ada", "-", "yes", "bob", "-", "-"]
    assert "--share" in cli("agent", "allow", "ada", code=1).err
    assert "tool-usage" in cli("agent", "allow", "ada", "--share", "tools", code=2).err
    assert "letters" in cli("agent", "allow", "a b", "--delegate", code=1).err


def test_the_commands_in_a_refusal_lead_to_review_moderation_and_purge(cli):
    refusal = cli("call", "agentlens_community", '{"action": "share", "content": "x"}', code=1).err
    for command in re.findall(r"`agentmesh ([^`]+)`", refusal):
        cli(*command.split())
    cli("call", "admin_sharing", '{"action": "configure", "sharing": {"humanReview": true}}')
    texts = ("Mail ops@example-corp.com first.", "Cache it.", "Batch it.")
    ids = [community(cli, action="share", content=text)["shareId"] for text in texts]
    assert "  - Mail ops@example-corp.com first.\n  + Mail [EMAIL] first." in cli("sharing", "reviews").out
    cli("sharing", "reject", ids[1])
    lesson, _ = (cli("sharing", "approve", each, "--json").json["sharedId"] for each in ids[::2])
    assert "1 rejected, 2 shared" in cli("sharing", "status").out
    community(cli, action="search")
    community(cli, action="flag", lessonId=lesson, reason="spam")
    assert f"{lesson}  shown  spam (1)" in cli("pool", "queue").out
    cli("pool", "moderate", lesson, "remove", "--yes")
    cli("sharing", "off")
    token = cli("sharing", "tokens", "--json").json["tokens"][0]["token"]
    assert cli("pool", "verify", "--token", token).out == "1 remain.\n"
    assert "--yes" in cli("sharing", "purge", code=1).err
    assert "Removed 1" in cli("sharing", "purge", "--yes").out
    assert cli("pool", "reindex", "--json").json == {"embedded": 0}


def test_a_pool_is_set_up_served_and_purged_by_token_with_no_home(cli, home, tmp_path):
    there, member, moderator = (
        ("--home", tmp_path / "pool"),
        home / "memberships/remote/default.pem",
        tmp_path / "m.pem",
    )
    assert "pool init" in cli("pool", "enroll", member, *there, code=1).err
    assert "https://" in cli("pool", "init", "--url", "http://localhost", *there, code=1).err
    cli("pool", "init", *there)
    enrolled = cli("pool", "enroll", member, "--json", *there).json
    assert "exists" in cli("pool", "enroll", member, *there, code=1).err
    command = [*AGENTMESH, "pool", "serve", "--port", "0", "--json", *map(str, there)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = json.loads("".join(server.stdout.readline() for _ in range(3)))["url"]
            (home / "config.yaml").write_text(f"community: {{poolEndpoint: '{url}', local_pool: false}}")
            cli("sharing", "on")
            cli("agent", "allow", "default", "--share", "all")
            lesson = community(cli, action="share", content="Retry with backoff.")["sharedId"]
            cli("pool", "init", "--url", url, *there)
            assert cli("pool", "init", "--host", "pool.test", "--json", *there).json == {"url": url}
            cli("pool", "enroll", moderator, "--moderator", *there)
            assert cli("pool", "queue", "--credentials", moderator).out == "No lesson is flagged.\n"
            cli("pool", "moderate", lesson, "approve", "--credentials", moderator)
            assert "remote: It answers." in cli("doctor").out
            cli("pool", "revoke", enrolled["member"], *there)
            assert "revoked" in community(cli, action="search")["reason"]
            purge = ("pool", "purge", "--token", enrolled["token"], "--url", url, "--home", tmp_path / "nowhere")
            assert cli(*purge, "--yes", "--json").json == {"removed": 1, "remaining": 0}
            assert not (tmp_path / "nowhere").exists()
        finally:
            server.terminate()
    assert server.returncode == 0
    assert "remote: unverified" in cli("sharing", "verify", code=1).err
