from contextlib import closing

import pytest
import sqlalchemy as sa

from agentmesh_mcp.control.moving import move
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.control.store import ControlStore
from agentmesh_mcp.control.tables import state
from agentmesh_mcp.errors import Conflict, Unavailable
from agentmesh_mcp.settings.sections import Control
from tests.harness import CONTROL_URL


@pytest.fixture
def stores(tmp_path, postgres):
    server = ControlStore(tmp_path, 5, Control(database_url=postgres()))
    with closing(server), closing(ControlStore(tmp_path / "control.db", 5)) as file:
        file.add_tenant(Tenant("1", "acme", "pro", 1.5))
        yield file, server


def test_an_installation_moves_to_postgresql_and_back_and_the_one_left_behind_is_refused(cli, postgres, monkeypatch):
    url = postgres()
    key = cli("key", "create", "--role", "READER", "--namespace", "a", "--json").json
    cli("call", "sv_write", '{"key": "k", "val": 7}')
    keys = cli("key", "list", "--json").json
    monkeypatch.setenv(CONTROL_URL, url)
    assert "agentmesh control move postgresql" in cli("key", "list", code=1).err
    assert cli("control", "move", "postgresql", "--json").json["rows"]["api_keys"] == 1
    assert cli("key", "list", "--json").json == keys
    cli("key", "revoke", key["id"], "--yes")
    monkeypatch.delenv(CONTROL_URL)
    assert "has been moved" in cli("key", "list", code=1).err
    assert "already been moved" in cli("control", "move", url, code=1).err
    assert "is not set" in cli("control", "move", "sqlite", code=1).err
    monkeypatch.setenv(CONTROL_URL, url)
    assert "Moved 1 tenant" in cli("control", "move", "sqlite").out
    assert "has been moved" in cli("key", "list", code=1).err
    monkeypatch.delenv(CONTROL_URL)
    assert cli("key", "list", "--json").json["keys"][0]["revokedAt"]
    assert cli("call", "sv_read", '{"key": "k"}').json["val"] == 7


def test_a_table_that_the_move_has_never_heard_of_goes_along_and_keeps_counting(stores):
    notes = sa.Table("notes", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True), sa.Column("body", sa.JSON))
    for store in stores:
        with store.locked() as connection:
            notes.create(connection)
    with stores[0].locked() as connection:
        connection.execute(notes.insert(), [{"body": {"n": n}} for n in range(2500)])
    assert move(*stores)["notes"] == 2500
    with stores[1].transaction(write=True) as connection:
        assert connection.execute(notes.insert()).inserted_primary_key == (2501,)
        assert connection.scalar(sa.select(notes.c.body).where(notes.c.id == 8)) == {"n": 7}


def test_a_move_that_is_cut_short_leaves_neither_in_use_and_can_be_run_again(stores, monkeypatch):
    file, server = stores
    turns = iter([server.locked()])
    with monkeypatch.context() as patch:
        patch.setattr(server, "locked", lambda: next(turns))
        with pytest.raises(StopIteration):
            move(file, server)
    for store in stores:
        with pytest.raises(Unavailable, match="has been moved"):
            store.suspend_tenant("1", True)
    move(file, server)
    assert not server.state().retired
    assert server.tenants() == [Tenant("1", "acme", "pro", 1.5)]


def test_a_move_overwrites_no_control_plane_that_is_in_use(stores):
    file, server = stores
    server.add_tenant(Tenant("2", "other", "free", 2))
    with pytest.raises(Conflict, match="already holds"):
        move(file, server)
    assert [(store.tenants()[0].slug, store.state().retired) for store in stores] == [("acme", False), ("other", False)]


def test_an_empty_control_plane_does_not_replace_the_copy_that_a_move_left(stores):
    file, mistaken = stores
    with file.locked() as connection:
        connection.execute(state.update().values(retired=True))
    with pytest.raises(Conflict, match="has no tenants"):
        move(mistaken, file)
    assert ([each.slug for each in file.tenants()], file.state().retired) == (["acme"], True)
