"""Small files that are written whole or not at all, and that only this user may read."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from agentmesh_mcp.errors import InvalidRequest, Unavailable
from agentmesh_mcp.storage.sqlite import make_folder


def create_once(path: Path, content: bytes) -> bool:
    """False if the file exists. Of two processes that try at once, one wins whole."""
    if path.exists():
        return False
    try:
        with _draft(path, content) as draft:
            try:
                os.link(draft, path)
            except OSError:  # also on a disk that has no links
                if path.exists():
                    return False
                draft.rename(path)
    except OSError as error:
        raise Unavailable(f"{path.name} cannot be written: {error.strerror}.") from None
    return True


def write_private(path: Path, text: str) -> None:
    """In place of any file that is there. It is for a path that the operator chose, so a failure names all of it."""
    try:
        with _draft(path, text.encode()) as draft:
            draft.replace(path)
    except OSError as error:
        raise InvalidRequest(f"{path} cannot be written: {error.strerror}.") from None


@contextmanager
def _draft(path: Path, content: bytes) -> Iterator[Path]:
    draft = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        make_folder(path.parent)
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()
