"""The time and peak memory of a backup, a restore, an export and an import of one large tenant. Linux only."""

import argparse
import asyncio
import json
import os
import random
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from installation import AGENTMESH, installation

_ENTRIES_IN_A_MB = 100


def fill(home: Path, megabytes: int) -> None:
    asyncio.run(_fill(home, megabytes))


async def _fill(home: Path, megabytes: int) -> None:
    from agentmesh_mcp.cli.options import Options
    from agentmesh_mcp.cli.owner import as_owner

    draw = random.Random(0)
    async with as_owner(Options(home=home)) as owner:
        for batch in range(megabytes):
            entries = ({"key": f"{batch}-{n}", "val": draw.randbytes(5000).hex()} for n in range(_ENTRIES_IN_A_MB))
            await asyncio.gather(*(owner.call("sv_write", entry) for entry in entries))


def run(home: Path, *command: str) -> Any:
    started = time.perf_counter()
    with subprocess.Popen([*AGENTMESH, *command, "--home", str(home), "--json"], stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, use = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed")
    name = " ".join(command[: 2 if command[0] in ("backup", "tenant") else 1])
    print(f"{name:16} {time.perf_counter() - started:.1f} s, {use.ru_maxrss // 1024} MB")
    return json.loads(output)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=200)
    megabytes = parser.parse_args().megabytes
    with installation(state={"max_entries": 10**9, "max_bytes": 10**12}) as site:
        # Elsewhere, since a child's peak starts at its parent's.
        with ProcessPoolExecutor(1) as apart:
            apart.submit(fill, site.home, megabytes).result()
        run(site.home, "tenant", "create", "copy")
        backup = run(site.home, "backup", "create")
        run(site.home, "backup", "restore", backup["id"], "--yes")
        run(site.home, "export", file := str(site.home / "export.json"))
        run(site.home, "import", file, "--tenant", "copy")
        print(f"The backup has {backup['bytes'] // 2**20} MB.")


if __name__ == "__main__":
    main()
