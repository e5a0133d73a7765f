"""Small files that are written once, and that only this user may read."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from agentmesh_mcp.errors import Unavailable
from agentmesh_mcp.storage.sqlite import make_folder


def create_once(path: Path, content: bytes) -> bool:
    """False if the file exists. Of two processes that try at once, one wins whole."""
    if path.exists():
        return False
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        make_folder(path.parent)
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)
        except OSError:  # also on a disk that has no links
            if path.exists():
                return False
            draft.rename(path)
    except OSError as error:
        raise Unavailable(f"{path.name} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return True
