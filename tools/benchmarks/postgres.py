"""A real PostgreSQL with pgvector, on loopback."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent))

from ports import free_port
from programs import program


@dataclass(frozen=True)
class Postgres:
    url: str
    """Less a database's name."""
    data: Path
    start: Callable[[], None]
    crash: Callable[[], None]
    """Ends every process at once, with no checkpoint, so the next start recovers from the WAL."""


@contextmanager
def running_postgres(**settings: object) -> Iterator[str]:
    """Yields the address of a new, empty server, less a database's name."""
    with postgres_server(None, **settings) as server:
        yield server.url


@contextmanager
def postgres_server(copy_of: Path | None, /, **settings: object) -> Iterator[Postgres]:
    """An empty server, or one on a copy of the `data` of another."""
    programs = program("postgres").resolve().parent
    user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory(prefix="agentmesh-postgres-") as name:
        folder = Path(name)
        if user:
            shutil.chown(folder, user)
            if not all(each.stat().st_mode & 0o001 for each in programs.parents):
                # That user cannot reach them where they are.
                unused = shutil.ignore_patterns("include", "node*", "libnode*", "man", "doc", "terminfo")
                programs = shutil.copytree(programs.parent, folder / "programs", symlinks=True, ignore=unused) / "bin"

        def run(command: str, *arguments: str) -> None:
            line = [str(programs / command), "-D", str(folder / "data"), *arguments]
            subprocess.run(line, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        if copy_of is None:
            run("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync")
        else:
            data = shutil.copytree(copy_of, folder / "data")
            if user:
                for each in (data, *data.rglob("*")):
                    shutil.chown(each, user)
        port = free_port()
        chosen = {"listen_addresses": "127.0.0.1", "port": port, "unix_socket_directories": ""} | settings
        with (folder / "data" / "postgresql.conf").open("a", encoding="utf-8") as file:
            file.writelines(f"{setting} = '{value}'\n" for setting, value in chosen.items())
        server = Postgres(
            f"postgresql://postgres@127.0.0.1:{chosen['port']}",
            folder / "data",
            start=lambda: run("pg_ctl", "--log", str(folder / "log"), "--wait", "start"),
            crash=lambda: run("pg_ctl", "--mode=immediate", "stop"),
        )
        server.start()
        try:
            yield server
        finally:
            server.crash()
