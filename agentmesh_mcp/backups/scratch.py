"""A folder for the plain copies that a backup or a restore works on, held by one process at a time."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.storage.locks import locked


@asynccontextmanager
async def scratch_in(folder: Path, patience_s: float) -> AsyncIterator[Path]:
    async with locked(folder / "backup.lock", patience_s, "Another backup, restore or import is under way."):
        scratch = folder / ".backup-scratch"
        try:
            await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)  # of a process that was killed
            scratch.mkdir(mode=0o700)
            yield scratch
        except OSError as error:
            raise Unavailable(
                f"A working copy could not be made in the home: {error.strerror or error}.",
                hint="It needs free room of three times the tenant's size.",
            ) from error
        finally:
            await asyncio.to_thread(shutil.rmtree, scratch, ignore_errors=True)
