"""Writes audit rows to each tenant's own audit file."""

import asyncio
import json
import os
from pathlib import Path

import structlog

from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.policy.audit.record import Record
from agentmesh_mcp.settings.sections import Settings
from agentmesh_mcp.storage.database import Database
from agentmesh_mcp.storage.home import Home
from agentmesh_mcp.storage.migrations import Schema

SCHEMA = Schema("audit", Path(__file__).with_name("migrations"))

log = structlog.get_logger()


class AuditTrail:
    def __init__(self, home: Home, settings: Settings) -> None:
        self._home = home
        self._settings = settings.audit
        self._patience_s = settings.storage.busy_timeout_s
        self._max_query = settings.security.max_query_length
        self._files: dict[str, Database] = {}
        self._copy = settings.audit.log_path and home.root / settings.audit.log_path.expanduser()
        self._copy_failing = False

    async def append(self, tenant: Tenant, record: Record) -> None:
        """Return once the row is committed."""
        if not self._settings.enabled:
            return
        fields = record.row(tenant.slug, redact_queries=self._settings.redact_queries, max_query_length=self._max_query)
        row = json.dumps(fields, separators=(",", ":"))
        await self._file(tenant).write(
            lambda connection: connection.execute(
                "INSERT INTO calls (at, record) VALUES (?, ?)", (record.at, row)
            ).close()
        )
        if self._copy:
            await asyncio.to_thread(self._append_copy, self._copy, row)

    async def aclose(self) -> None:
        for file in self._files.values():
            await file.aclose()

    def _file(self, tenant: Tenant) -> Database:
        if tenant.id not in self._files:
            self._files[tenant.id] = Database(
                self._home.tenant_audit(tenant.id),
                [SCHEMA],
                patience_s=self._patience_s,
                synchronous=self._settings.synchronous,
            )
        return self._files[tenant.id]

    def _append_copy(self, path: Path, row: str) -> None:
        """The database is the record, so a copy that cannot be written fails no call."""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Opened each time so that log rotation works, and unbuffered so that processes do not mix lines.
            with open(path, "ab", buffering=0, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(f"{row}\n".encode())
        except OSError as error:
            if not self._copy_failing:
                log.error("audit_copy_failed", path=str(path), cause=error.strerror)
            self._copy_failing = True
        else:
            self._copy_failing = False
