"""The JSONL copy of the trail. The database is the record, so a copy that cannot be written fails no call."""

import os
from collections.abc import Sequence
from pathlib import Path

import structlog

log = structlog.get_logger()


class JsonlCopy:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.problem: str | None = None

    def append(self, rows: Sequence[str]) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # Opened each time so that log rotation works, and unbuffered so that processes do not mix lines.
            with open(self._path, "ab", buffering=0, opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write("".join(f"{row}\n" for row in rows).encode())
        except OSError as error:
            if not self.problem:
                log.error("audit_copy_failed", path=str(self._path), cause=error.strerror)
            self.problem = error.strerror or type(error).__name__
        else:
            self.problem = None
