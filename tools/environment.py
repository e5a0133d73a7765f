"""Makes `.venv` and installs the project into it, with nothing but Python.

The system's own packages are never touched, so this works where pip refuses to install (PEP 668).
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")
CONDA_PYTHON = VENV / "python" / "bin" / "python3"
"""Where `tools/check` may have put an interpreter for the environment, with uv beside it."""
_STAMP = VENV / "agentmesh-installed"


def prepare(*, dev: bool) -> None:
    """Install what is needed, unless it is there already."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this runs before anything has checked
        sys.exit("AgentMesh needs Python 3.11 or later. Run this command with a newer python3.")
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    digest = hashlib.sha256(inputs + os.fsencode(ROOT)).hexdigest()
    done = _STAMP.read_text(encoding="utf-8") if _STAMP.exists() and PYTHON.exists() else ""
    if done == f"{digest} dev" or (done == digest and not dev):
        return
    print(f"Installing AgentMesh into {VENV} ...", file=sys.stderr, flush=True)
    if not PYTHON.exists():
        _create()
    install = [*_installer(dev=dev), "--quiet", "--editable", ".[dev]" if dev else "."]
    if subprocess.call([*install, "--constraint", "constraints.txt"], cwd=ROOT, stdout=sys.stderr):
        print("The tested versions could not be installed here. Trying any that fit.", file=sys.stderr, flush=True)
        if subprocess.call(install, cwd=ROOT, stdout=sys.stderr):
            sys.exit("The installation failed; the installer's message is above.")
    _STAMP.write_text(f"{digest} dev" if dev else digest, encoding="utf-8")


def run(program: str, *arguments: str) -> int:
    """Run one of the environment's programs in the project's folder, and return its exit code."""
    try:
        return subprocess.call([str(BIN / program), *arguments], cwd=ROOT, env=variables())
    except KeyboardInterrupt:
        return 130


def variables() -> dict[str, str]:
    """This process's, with the environment's programs first on the PATH."""
    return os.environ | {
        "PATH": os.pathsep.join([str(BIN), str(VENV / "programs" / "bin"), os.environ.get("PATH", "")])
    }


def _create() -> None:
    if not CONDA_PYTHON.exists():
        venv.create(VENV, symlinks=os.name != "nt")
    elif subprocess.call([CONDA_PYTHON, "-m", "venv", "--without-pip", VENV]):
        sys.exit(f"{CONDA_PYTHON} could not make {VENV}; its message is above.")


def _installer(*, dev: bool) -> list[str]:
    if uv := shutil.which("uv") or shutil.which("uv", path=CONDA_PYTHON.parent):
        # The checks import a small part of what they install, and compile that as they go.
        return [uv, "pip", "install", "--python", str(PYTHON), *([] if dev else ["--compile-bytecode"])]
    if _works(str(PYTHON), "-m", "pip", "--version") or _works(str(PYTHON), "-m", "ensurepip"):
        return [str(PYTHON), "-m", "pip", "install", "--disable-pip-version-check"]
    # Debian and Ubuntu ship Python without ensurepip, but their pip can install into another environment.
    if _works(sys.executable, "-m", "pip", "--python", str(PYTHON), "--version"):
        return [sys.executable, "-m", "pip", "--python", str(PYTHON), "install"]
    sys.exit("This Python has neither pip nor ensurepip. On Debian or Ubuntu: sudo apt install python3-venv")


def _works(*command: str) -> bool:
    return subprocess.run(command, capture_output=True, check=False).returncode == 0
