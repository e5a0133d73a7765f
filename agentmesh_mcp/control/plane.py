"""The control plane as the event loop uses it: opened on first use, with look-ups cached until the file changes."""

import asyncio
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.control.records import DEFAULT_TENANT, Key, Member, Plan, Tenant
from agentmesh_mcp.storage.sqlite import Connection, connect, storage_errors

if TYPE_CHECKING:
    from agentmesh_mcp.control.store import ControlStore

T = TypeVar("T")


class ControlPlane:
    def __init__(self, path: Path, clock: Clock, patience_s: float) -> None:
        self._path = path
        self._clock = clock
        self._patience_s = patience_s
        self._opening = asyncio.Lock()
        self._opened: tuple[ControlStore, Connection] | None = None
        self._data_version = -1
        self._cache: dict[tuple[str, str], Any] = {}

    async def tenant(self, slug: str) -> Tenant | None:
        if slug == DEFAULT_TENANT:
            return await self.default_tenant()
        return await self._cached(("tenant", slug), lambda store: store.tenant(slug))

    async def default_tenant(self) -> Tenant:
        while not (
            tenant := await self._cached(("tenant", DEFAULT_TENANT), lambda store: store.tenant(DEFAULT_TENANT))
        ):
            await self.create_tenant(DEFAULT_TENANT, "self-hosted")
        return tenant

    async def create_tenant(self, slug: str, plan: Plan) -> Tenant | None:
        """None if the slug is taken."""
        tenant = Tenant(id=secrets.token_hex(8), slug=slug, plan=plan, created_at=self._clock.now())
        return tenant if await self.run(lambda store: store.add_tenant(tenant)) else None

    async def key(self, key_id: str) -> tuple[Key, Tenant] | None:
        return await self._cached(("key", key_id), lambda store: store.key(key_id))

    async def member(self, tenant_id: str, user_id: str) -> Member | None:
        return await self._cached(
            ("member", f"{tenant_id} {user_id}"), lambda store: next(iter(store.members_of(tenant_id, user_id)), None)
        )

    async def has_other_tenants(self) -> bool:
        """Whether there is any but the default one."""
        return bool(
            await self._cached(
                ("others", ""), lambda store: any(each.slug != DEFAULT_TENANT for each in store.tenants())
            )
        )

    async def run(self, work: "Callable[[ControlStore], T]") -> T:
        store, _ = await self._open()
        return await asyncio.to_thread(work, store)

    async def aclose(self) -> None:
        if self._opened:
            for each in self._opened:
                each.close()
            self._opened = None

    async def revision(self) -> int:
        """Moves whenever any record changes, in any process. It costs a read of shared memory."""
        _, watcher = await self._open()
        with storage_errors(self._path):
            ((data_version,),) = watcher.execute("PRAGMA data_version").fetchall()
        return cast(int, data_version)

    async def _cached(self, name: tuple[str, str], find: "Callable[[ControlStore], T | None]") -> T | None:
        data_version = await self.revision()
        if data_version != self._data_version:
            self._data_version, self._cache = data_version, {}
        # A record found before a later change goes into the dictionary that the change throws away.
        cache = self._cache
        if name not in cache:
            found = await self.run(find)
            if found is None:
                return None
            cache[name] = found
        return cast(T, cache[name])

    async def _open(self) -> "tuple[ControlStore, Connection]":
        if self._opened is None:
            async with self._opening:
                self._opened = self._opened or await asyncio.to_thread(self._connect)
        return self._opened

    def _connect(self) -> "tuple[ControlStore, Connection]":
        # SQLAlchemy takes a quarter of a second to import, and listing tools does not need it.
        from agentmesh_mcp.control.store import ControlStore

        store = ControlStore(self._path, self._patience_s)
        with storage_errors(self._path):
            return store, connect(self._path, synchronous="FULL", patience_s=self._patience_s)
