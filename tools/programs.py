"""The programs that the tests and benchmarks run beside the product: Redis, PostgreSQL and Node."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from environment import VENV

PACKAGES = ("redis-server=8", "postgresql=18", "pgvector=0.8", "nodejs=22")
_ADVICE = "Install micromamba and run tools/check, or put Redis, PostgreSQL with pgvector, and Node 22 on the PATH."


def install_programs() -> None:
    """Install conda-forge's builds into the environment. Without an installer, those on the PATH are used."""
    folder = VENV / "programs"
    stamp = folder / "installed"
    installer = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if installer is None or (stamp.exists() and stamp.read_text(encoding="utf-8") == " ".join(PACKAGES)):
        return
    print(f"Installing Redis, PostgreSQL and Node into {folder} ...", file=sys.stderr, flush=True)
    shutil.rmtree(folder, ignore_errors=True)
    options = ["--yes", "--quiet", "--prefix", str(folder), "--override-channels", "--channel", "conda-forge"]
    if subprocess.call([installer, "create", *options, *PACKAGES], stdout=sys.stderr):
        sys.exit("Redis, PostgreSQL and Node could not be installed; the installer's message is above.")
    stamp.write_text(" ".join(PACKAGES), encoding="utf-8")


def program(name: str) -> Path:
    """Where a program is: among those installed for this environment, or else on the PATH."""
    folders = [Path(sys.prefix, "programs", "bin"), VENV / "programs" / "bin", os.environ.get("PATH", "")]
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)))
    if found is None:
        raise FileNotFoundError(f"{name} is missing. {_ADVICE}")
    return Path(found)
