"""The calls on a tenant's backups, and its export."""

from typing import Any

from agentmesh_mcp.client.exchange import Exchange, segment
from agentmesh_mcp.client.results import Backup, BackupList, Restored


def create_backup() -> Exchange[Backup]:
    """Back the tenant up. Show the result's `notice`, if it has one."""
    return Exchange("POST", "/api/backups", {})


def list_backups() -> Exchange[BackupList]:
    """The tenant's backups, newest first."""
    return Exchange("GET", "/api/backups", {})


def restore_backup(backup_id: str) -> Exchange[Restored]:
    """Put the tenant's data back as it was. What that replaces becomes a backup."""
    return Exchange("POST", f"/api/backups/{segment(backup_id)}/restore", {})


def export_tenant() -> Exchange[list[dict[str, Any]]]:
    """All the records of an export, in memory."""
    return Exchange("GET", "/api/export", {})
