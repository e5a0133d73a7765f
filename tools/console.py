"""Builds and checks the console's front end: `python tools/console.py build`, or `check`."""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from environment import ROOT
from programs import program

SOURCE = ROOT / "agentmesh_mcp" / "console"
STATIC = SOURCE / "static"
MODULES = SOURCE / "node_modules"
BROWSER_SETTING = "CHROMIUM"
# It has no windows, toolbars or profile to keep up, so it costs much less than the whole browser.
_SHELL = "chromium-headless-shell"
_BROWSERS = (_SHELL, "chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
_NO_BROWSER = (
    f"The console's tests need Chromium. Install it (on Debian: sudo apt install {_SHELL}), "
    f"or set {BROWSER_SETTING} to the path of Chromium or Chrome."
)


def install_packages() -> None:
    """Install what the lock file names, unless that is there already."""
    stamp = MODULES / ".installed"
    wanted = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(SOURCE.glob("package*.json")))).hexdigest()
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        _npm("ci", "--include=dev", "--loglevel=error")
        stamp.write_text(wanted, encoding="utf-8")


def install_chromium() -> None:
    """Install Debian's Chromium, if there is no browser and this is root."""
    if _find_browser() is None and shutil.which("apt-get") and hasattr(os, "geteuid") and os.geteuid() == 0:
        apt = ["apt-get", "-qq", "-o", "DPkg::Lock::Timeout=300"]
        unattended = {"DEBIAN_FRONTEND": "noninteractive"}
        # One source that is out of reach fails the update, and the install may work all the same.
        subprocess.run([*apt, "update"], capture_output=True, check=False)
        packaged = subprocess.run(["apt-cache", "show", _SHELL], capture_output=True, check=False).stdout
        _run([*apt, "install", "--yes", "--no-install-recommends", _SHELL if packaged else "chromium"], unattended)
    if _find_browser() is None:
        sys.exit(_NO_BROWSER)


def chromium() -> Path:
    if (found := _find_browser()) is None:
        raise FileNotFoundError(_NO_BROWSER)
    return Path(found)


def build() -> None:
    """Format the source, and write `static/` from it."""
    install_packages()
    _npm("run", "--silent", "format")
    _npm("run", "--silent", "types")
    _bundle(STATIC)


def check() -> None:
    """Check the types against the OpenAPI document, lint, and fail if `static/` is not what the source builds."""
    install_packages()
    _npm("run", "--silent", "types")
    _npm("run", "--silent", "lint")
    with tempfile.TemporaryDirectory(prefix="agentmesh-console-") as folder:
        _bundle(Path(folder))
        if stale := differences(Path(folder), STATIC):
            sys.exit(
                f"The console's built files are out of date: {', '.join(stale)}. Run python tools/console.py build"
            )


def differences(one: Path, other: Path) -> list[str]:
    """The files that only one of two folders has, or that differ between them."""
    first, second = (
        {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        for folder in (one, other)
    )
    return sorted(name for name in first | second if first.get(name) != second.get(name))


def _find_browser() -> str | None:
    chosen = os.environ.get(BROWSER_SETTING)
    return next(filter(None, map(shutil.which, [chosen] if chosen else _BROWSERS)), None)


def _bundle(folder: Path) -> None:
    _npm("run", "--silent", "build", "--", "--outDir", str(folder), "--logLevel", "warn", mode="production")


def _npm(*arguments: str, mode: str = "development") -> None:
    try:
        npm, node = program("npm"), program("node")
    except FileNotFoundError as error:
        sys.exit(str(error))
    path = os.pathsep.join([str(node.parent), os.environ.get("PATH", "")])
    _run([str(npm), *arguments], {"PATH": path, "NODE_ENV": mode})


def _run(command: list[str], variables: dict[str, str]) -> None:
    done = subprocess.run(
        command,
        cwd=SOURCE,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode:
        sys.exit(f"$ {' '.join(command)}\n{done.stdout}Exit code {done.returncode}.")


if __name__ == "__main__":
    jobs = {"build": build, "check": check}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    jobs[parser.parse_args().job]()
