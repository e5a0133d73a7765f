import io
import json

import pytest

TEXT = "Write to jo.bloggs@example.com when Redis is slow.\nThe default is fine.\n"
REDACTED = "Write to [EMAIL] when Redis is slow.\nThe default is fine.\n"


@pytest.fixture
async def site(open_site):
    return await open_site(models={})


@pytest.mark.anyio
async def test_a_text_is_tried_with_sharing_off_and_the_trail_holds_no_value(site):
    trial = await site.ok("admin_sharing.test", content=TEXT)
    finding = {"layer": "pii", "category": "email", "start": 9, "end": 30, "replacement": "[EMAIL]"}
    assert trial == {"redacted": REDACTED, "blocked": False, "findings": [finding]}
    response = site.audit()[-1]["response"]
    assert (response["findings"], response["findings_summary"]) == ([finding], {"pii.email": 1})
    assert "bloggs" not in json.dumps(site.audit())


@pytest.mark.anyio
async def test_a_tenants_own_names_go_as_soon_as_they_exist_and_only_for_that_tenant(site):
    tenant = await site.ok("create_tenant", slug="zinc-works")
    await site.ok("admin_sharing.test", content="warm", tenant="zinc-works")
    key = await site.ok("admin_keys.create", role="POWER", agent="invoice-bot", tenant="zinc-works")
    await site.ok("add_member", userId="user-7731", role="member", tenant="zinc-works")
    await site.ok("admin_sharing.configure", sharing={"privateTerms": ["blue ledger"]}, tenant="zinc-works")
    for name in ("zinc_works", tenant["id"], key["id"], "invoiceBot", "user-7731", "blue-ledger"):
        trial = await site.ok("admin_sharing.test", content=f"the cache of {name} was cold", tenant="zinc-works")
        assert trial["redacted"] in ("the cache of [TENANT] was cold", "the cache of [SECRET] was cold"), name
    assert not (await site.ok("admin_sharing.test", content="the cache of invoiceBot was cold"))["findings"]


@pytest.mark.anyio
async def test_the_deny_list_blocks(site):
    await site.ok("admin_sharing.configure", sharing={"denyList": ["/case-\\d+/"]})
    trial = await site.ok("admin_sharing.test", content="see CASE-12")
    assert (trial["blocked"], trial["redacted"], trial["findings"][0]["layer"]) == (True, "", "deny_list")


@pytest.mark.anyio
async def test_without_the_model_a_text_is_blocked_and_a_long_one_is_refused(open_site):
    site = await open_site()
    trial = await site.ok("admin_sharing.test", content=TEXT)
    assert (trial["blocked"], trial["redacted"], trial["failedLayer"]) == (True, "", "pii")
    assert (await site.call("admin_sharing.test", content="x" * 20_001))["status"] == 413


def test_the_command_reads_a_file_however_it_was_saved_or_stdin(cli, tmp_path, monkeypatch):
    (file := tmp_path / "note.txt").write_bytes(TEXT.replace("\n", "\r\n").encode("utf-16"))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    assert cli("redact", file, "--json").json == cli("redact", "-", "--json").json
    assert cli("redact", file).out == f"Before\n{TEXT}\nAfter\n{REDACTED}\n1 finding\nline 1: pii, email [EMAIL]\n"


def test_the_command_colours_what_goes_and_passes_on_no_escape_sequence(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    (file := tmp_path / "note.txt").write_text("[bold] \x1b[2J " + TEXT)
    shown = cli("redact", file).out
    assert "\x1b[1;31mjo.bloggs@example.com\x1b[0m" in shown
    assert "\x1b[1;32m[EMAIL]\x1b[0m" in shown
    assert "[bold] \ufffd[2J" in shown


def test_the_command_names_a_missing_file_a_long_one_and_a_missing_model(cli, tmp_path, monkeypatch):
    file = tmp_path / "note.txt"
    assert "cannot be read" in cli("redact", file, code=1).err
    file.write_text("x" * 20_001)
    assert "over the limit of 20,000" in cli("redact", file, code=1).err
    file.write_text(TEXT)
    monkeypatch.setenv("AGENTMESH_MODELS__RECOGNIZER", "./none")
    assert "name recognizer is missing" in cli("redact", file, code=1).err
