"""An installation's backups: making them, on request or on a schedule, finding them and restoring them."""

import asyncio
import math
from collections.abc import AsyncIterator, Awaitable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

import structlog

from agentmesh_mcp.backups.control_copy import ControlCopy
from agentmesh_mcp.backups.encryption import KeyFile
from agentmesh_mcp.backups.files import Outcome, TenantFiles
from agentmesh_mcp.backups.images import Images
from agentmesh_mcp.backups.scratch import scratch_in
from agentmesh_mcp.backups.vault import Manifest, Reason, Vault
from agentmesh_mcp.clock import Clock
from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Tenant
from agentmesh_mcp.errors import MeshError, NotFound
from agentmesh_mcp.settings.sections import Settings
from agentmesh_mcp.storage.fence import Elsewhere
from agentmesh_mcp.storage.home import Home
from agentmesh_mcp.storage.locks import Held
from agentmesh_mcp.storage.migrations import Schema
from agentmesh_mcp.storage.objects.opening import object_store
from agentmesh_mcp.storage.objects.store import ObjectStore

T = TypeVar("T")

_BETWEEN_ROUNDS_S = 60
_AT_ONCE = 2
"""Each keeps a thread busy that calls need too."""

log = structlog.get_logger()


class Surroundings(Protocol):
    """What backups need of the rest of the installation."""

    def require_here(self, tenant: Tenant, /) -> Awaitable[None]:
        """Raises Elsewhere if another node has the tenant's files."""

    def rouse(self, tenant: Tenant, /) -> None:
        """Have the chores look for unfinished work in the tenant's file."""

    def replaced(self, tenant: Tenant, event: str, source: str, /) -> Awaitable[None]:
        """Rouse them, and audit that the tenant has other content now."""


@dataclass(frozen=True)
class Restoration:
    tenant: Tenant
    backup: Manifest
    outcome: Outcome


def key_path(home: Path, settings: Settings) -> Path:
    return home / Path(settings.storage.backups.key_file).expanduser()


class Backups:
    def __init__(
        self,
        home: Home,
        settings: Settings,
        control: ControlPlane,
        objects: ObjectStore,
        schemas: Sequence[Schema],
        around: Surroundings,
        clock: Clock,
    ) -> None:
        self.home = home
        self.schemas = schemas
        self.around = around
        self._settings = settings.storage.backups
        self._patience_s = settings.storage.busy_timeout_s
        self._control = control
        self.objects = objects
        self._clock = clock
        self.store = store = object_store(self._settings, home.root)
        self.key = KeyFile(key_path(home.root, settings))
        self.vault = Vault(store, self.key, "tenants")
        self.control_copy = ControlCopy(home, settings, control, store, self.key, clock)
        self._next_round = -math.inf
        self._turns = asyncio.Semaphore(_AT_ONCE)
        self._unfinished: set[asyncio.Task[Any]] = set()

    @asynccontextmanager
    async def files_of(self, tenant: Tenant, patience_s: float | None = None) -> AsyncIterator[TenantFiles]:
        installation = (await self._control.default_tenant()).id
        folder = self.home.tenant_data(tenant.id).parent
        async with scratch_in(folder, self._patience_s if patience_s is None else patience_s) as scratch:
            images, clock = Images(self.objects, tenant.id), self._clock
            yield TenantFiles(
                tenant,
                installation,
                self.home,
                self.schemas,
                self.vault,
                self.key,
                images,
                clock,
                self._patience_s,
                scratch,
            )

    @asynccontextmanager
    async def files_in_use(self, tenant: Tenant, patience_s: float | None = None) -> AsyncIterator[TenantFiles]:
        """As `files_of`, for a tenant that has been neither moved nor deleted by the time that its lock is free."""
        await self._require_in_use(tenant)
        async with self.files_of(tenant, patience_s) as files:
            await self._require_in_use(tenant)
            yield files

    async def create(self, tenant: Tenant) -> tuple[Manifest, bool]:
        """The backup, and whether a key had to be made for it."""
        async with self.files_in_use(tenant) as files:
            new_key = await asyncio.to_thread(self.key.ensure)
            manifest = await self.save(files, "manual")
        await self.control_copy.save()
        return manifest, new_key

    async def save(self, files: TenantFiles, reason: Reason) -> Manifest:
        manifest = await files.save(reason)
        await self.prune(files.tenant)
        return manifest

    async def prune(self, tenant: Tenant) -> None:
        """A store that takes backups but refuses deletions does not make them fail."""
        try:
            await self.vault.prune(tenant.id, self._settings.keep)
        except MeshError as error:
            log.warning("backups_not_pruned", tenant=tenant.slug, cause=error.reason)

    async def latest(self, tenant_id: str) -> Manifest | None:
        """The newest that was the tenant's real state, and not one that was given up."""
        manifests = await self.vault.manifests(await self.vault.ids(tenant_id))
        return next((each for each in reversed(manifests) if each.reason not in ("replaced", "stranded")), None)

    async def restore(self, tenant: Tenant, backup: Manifest) -> Restoration:
        async with self.files_in_use(tenant) as files:
            outcome = await files.restore(await files.fetch(backup), "unknown")
            await self.prune(tenant)
        await self.around.replaced(tenant, "backup.restored", backup.id)
        return Restoration(tenant, backup, outcome)

    async def restore_as_operator(self, backup: Manifest) -> list[Restoration]:
        """Into the backup's own tenant. A home that has never been used gets the whole installation back."""
        tenants = await self._control.run(lambda store: store.tenants())
        if own := next((each for each in tenants if each.id == backup.tenant_id), None):
            return [await self.restore(own, backup)]
        if await self._unused(tenants) and (restored := await self._restore_all(tenants[0], backup)):
            return restored
        if not (namesake := next((each for each in tenants if each.slug == backup.tenant), None)):
            raise NotFound(
                f"The backup is of the tenant {backup.tenant!r}, which this installation does not have.",
                hint=f"Make it with `agentmesh tenant create {backup.tenant}`, or restore into an unused home.",
            )
        restoration = await self.restore(namesake, backup)
        restoration.outcome.notes.append(
            "Keys, members and other tenants were not restored, since they come back only into an unused home."
        )
        return [restoration]

    async def forget(self, tenant: Tenant) -> None:
        """Its backups, and the exports that were written to the object store. One under way ends first."""
        async with self.files_of(tenant):
            await self.vault.clear(tenant.id)
            await self.objects.clear(f"tenants/{tenant.id}")

    async def run_schedule(self) -> None:
        """Back up each tenant that is due. Of several processes, the one that gets its lock does it."""
        every_s = (self._settings.every_hours or 0) * 3600
        if not every_s or self._clock.monotonic() < self._next_round:
            return
        self._next_round = self._clock.monotonic() + min(_BETWEEN_ROUNDS_S, every_s / 10)
        made = False
        for tenant in await self._control.run(lambda store: store.tenants()):
            try:
                with suppress(Held, Elsewhere):
                    made |= await self._save_if_due(tenant, every_s)
            except MeshError as error:
                log.error("backup_failed", tenant=tenant.slug, cause=error.reason)
        if made:
            await self.control_copy.save()

    async def to_the_end(self, work: Coroutine[Any, Any, T]) -> T:
        """Its threads cannot be stopped halfway, so it goes on if the caller goes away."""

        async def in_turn() -> T:
            async with self._turns:
                return await work

        self._unfinished.add(task := asyncio.create_task(in_turn()))
        task.add_done_callback(self._unfinished.discard)
        return await asyncio.shield(task)

    async def aclose(self) -> None:
        if self._unfinished:
            await asyncio.wait(self._unfinished)
        try:
            await self.control_copy.keep_current()
        except MeshError as error:
            log.error("control_plane_not_backed_up", cause=error.reason)

    async def _require_in_use(self, tenant: Tenant) -> None:
        now = await self._control.tenant(tenant.slug)
        if now is None or now.id != tenant.id or now.deleting:
            raise NotFound(f"The tenant {tenant.slug!r} has been deleted.")
        await self.around.require_here(tenant)

    async def _save_if_due(self, tenant: Tenant, every_s: float) -> bool:
        mark = self.home.tenant_audit(tenant.id).with_name("backed-up")

        def due() -> bool:
            try:
                return not 0 <= self._clock.now() - float(mark.read_text(encoding="utf-8")) < every_s
            except (OSError, ValueError):
                return self.home.tenant_data(tenant.id).exists() or self.home.tenant_audit(tenant.id).exists()

        if tenant.deleting or not due():
            return False
        async with self.files_in_use(tenant, patience_s=0) as files:
            if not due():
                return False
            if await asyncio.to_thread(self.key.ensure):
                log.warning("backup_key_made", path=str(self.key.path), advice="Keep a copy of it somewhere else.")
            manifest = await self.save(files, "scheduled")
            mark.write_text(str(self._clock.now()), encoding="utf-8")
        log.info("backup_made", tenant=tenant.slug, id=manifest.id)
        return True

    async def _unused(self, tenants: list[Tenant]) -> bool:
        if not self.control_copy.embedded or len(tenants) > 1:
            return False
        (only,) = tenants
        if await self._control.run(lambda store: store.keys_of(only.id) or store.members_of(only.id)):
            return False
        async with self.files_of(only) as files:
            path = self.home.tenant_data(only.id)
            return not (path.exists() and await asyncio.to_thread(files.holds_anything, path))

    async def _restore_all(self, placeholder: Tenant, backup: Manifest) -> list[Restoration]:
        """The control plane comes last, so that a restore that fails or is cut short can simply be run again."""
        async with self.files_of(placeholder) as files:
            tenants = await self.control_copy.fetch(backup.installation, copy := files.scratch / "control.db") or []
            if not (own := next((each for each in tenants if each.id == backup.tenant_id), None)):
                return []
            done = [await self._bring_back(own, backup)]
            for tenant in tenants:
                try:
                    if tenant != own and (latest := await self.latest(tenant.id)):
                        done.append(await self._bring_back(tenant, latest))
                    elif tenant != own:
                        done[0].outcome.notes.append(f"The tenant {tenant.slug!r} has no backup, and is empty.")
                except MeshError as error:
                    done[0].outcome.notes.append(f"The tenant {tenant.slug!r} was not restored. {error.reason}")
            await self.control_copy.adopt(copy)
        for each in done:
            await self.around.replaced(each.tenant, "backup.restored", each.backup.id)
        return done

    async def _bring_back(self, tenant: Tenant, backup: Manifest) -> Restoration:
        async with self.files_of(tenant) as files:
            return Restoration(tenant, backup, await files.restore(await files.fetch(backup), "unknown"))
