"""A tenant's images, between the object store and an archive. Their names leave out the tenant."""

import asyncio
import io
import tarfile
from collections.abc import AsyncGenerator, Set
from contextlib import suppress
from pathlib import Path

from agentmesh_mcp.errors import NotFound
from agentmesh_mcp.storage.objects.store import ObjectStore


class Images:
    def __init__(self, objects: ObjectStore, tenant_id: str) -> None:
        self._objects = objects
        self._folder = f"tenants/{tenant_id}/images/"

    async def names(self) -> set[str]:
        return {each.key.removeprefix(self._folder) for each in await self._objects.list(self._folder)}

    async def each(self, but: Set[str] = frozenset()) -> AsyncGenerator[tuple[str, bytes]]:
        for name in sorted(await self.names() - but):
            with suppress(NotFound):  # its lesson has just been deleted
                yield name, await self._objects.read(self._folder + name)

    async def pack(self, path: Path, but: Set[str]) -> int:
        count = 0
        with tarfile.open(path, "w") as archive:
            async for name, content in self.each(but):
                await asyncio.to_thread(add_image, archive, name, content)
                count += 1
        return count

    async def unpack(self, path: Path) -> set[str]:
        with tarfile.open(path) as archive:
            for member in await asyncio.to_thread(archive.getmembers):
                if file := archive.extractfile(member):
                    await self._objects.put(self._folder + member.name, await asyncio.to_thread(file.read))
            return set(archive.getnames())

    async def remove(self, names: set[str]) -> None:
        await self._objects.delete(*(self._folder + name for name in names))


def add_image(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size = len(content)
    archive.addfile(member, io.BytesIO(content))
