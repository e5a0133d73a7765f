from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from agentmesh_mcp.control.store import ControlStore
from agentmesh_mcp.control.tables import metadata
from agentmesh_mcp.errors import Unavailable
from tests.harness import AGENTMESH, process, query_file


def test_the_migrations_build_the_declared_tables(tmp_path):
    with closing(ControlStore(tmp_path / "100% control.db", 5)) as store, store._transaction() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_newer_control_plane_is_refused(tmp_path):
    with closing(ControlStore(tmp_path / "control.db", 5)) as store, store._transaction(write=True) as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Unavailable, match="newer release"):
        ControlStore(tmp_path / "control.db", 5)


def test_processes_that_start_together_on_a_new_home_share_one_default_tenant(home):
    command = [*AGENTMESH, "call", "sv_update", '{"key": "k", "op": "incr", "field": "n"}']
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda _: process(*command), range(4)))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 4
    assert query_file(home, "SELECT value FROM state_entries") == [('{"n":4}',)]
