"""Alembic migrations, for the databases that may be PostgreSQL. Importing this module is slow."""

import threading
from pathlib import Path

import sqlalchemy as sa

from agentmesh_mcp.storage.migrations import FromNewerRelease

_MIGRATING = threading.Lock()  # Alembic keeps its context in globals


def is_current(connection: sa.Connection, folder: Path, version_table: str = "alembic_version") -> bool:
    known = sorted(path.name.partition("_")[0] for path in (folder / "versions").glob("[0-9]*.py"))
    current = None
    if sa.inspect(connection).has_table(version_table):
        current = connection.scalar(sa.text(f"SELECT version_num FROM {version_table}"))
    if current and current not in known:
        raise FromNewerRelease
    return current == known[-1]


def upgrade(connection: sa.Connection, folder: Path, version_table: str = "alembic_version") -> None:
    """The caller holds the transaction, and a lock that keeps other processes out."""
    # Alembic is slow to import, so only a start that has work for it does.
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    config.attributes.update(connection=connection, version_table=version_table)
    with _MIGRATING:
        command.upgrade(config, "head")
