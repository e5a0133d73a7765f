from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.control.store import ControlStore
from agentmesh_mcp.control.tables import metadata
from agentmesh_mcp.errors import Unavailable
from tests.harness import AGENTMESH, process, query_file


def test_the_migrations_build_the_declared_tables(tmp_path, control):
    with closing(ControlStore(tmp_path / "100% control.db", 5, control)) as store, store.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": store.engine.version_table})
        assert compare_metadata(context, metadata) == []


def test_a_newer_control_plane_is_refused(tmp_path, control):
    with closing(ControlStore(tmp_path / "control.db", 5, control)) as store, store.locked() as connection:
        connection.exec_driver_sql(f"UPDATE {store.engine.version_table} SET version_num = '9999'")
    with pytest.raises(Unavailable, match="newer release"):
        ControlStore(tmp_path / "control.db", 5, control)


def test_only_a_write_that_is_not_quiet_moves_the_revision(tmp_path, control):
    with closing(ControlStore(tmp_path / "control.db", 5, control)) as store:
        revisions = [store.state().revision]
        for quiet in (True, False):
            with store.transaction(write=True, quiet=quiet):
                pass
            revisions.append(store.state().revision)
    assert revisions[0] == revisions[1] != revisions[2]


def test_writers_take_turns_so_what_one_has_read_stays_true(tmp_path, control, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c default_transaction_isolation=serializable")

    def add(number):
        with closing(ControlStore(tmp_path / "control.db", 60, control)) as store:
            return store.add_tenant(Tenant(str(number), "acme", "free", 0))

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(add, range(4))) == [False, False, False, True]


def test_processes_that_start_together_on_a_new_home_share_one_default_tenant(home):
    command = [*AGENTMESH, "call", "sv_update", '{"key": "k", "op": "incr", "field": "n"}']
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: process(*command), range(4)))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 4
    assert query_file(home, "SELECT value FROM state_entries") == [('{"n":4}',)]
