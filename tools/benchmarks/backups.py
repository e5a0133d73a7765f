"""The time and peak memory of a backup, a restore, an export and an import of one large tenant. Linux only."""

import asyncio
import json
import os
import random
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from figures import Figures, Table, number
from installation import AGENTMESH, installation
from job import Job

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


def run(table: Table, home: Path, *command: str) -> Any:
    started = time.perf_counter()
    with subprocess.Popen([*AGENTMESH, *command, "--home", str(home), "--json"], stdout=subprocess.PIPE) as child:
        assert child.stdout
        output = child.stdout.read()
        _, status, use = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed")
    name = " ".join(command[: 2 if command[0] == "backup" else 1])
    seconds, cpu = time.perf_counter() - started, use.ru_utime + use.ru_stime
    table.append({"Command": f"`{name}`", "Time, s": seconds, "CPU, s": cpu, "Peak memory, MB": use.ru_maxrss // 1024})
    return json.loads(output)


def measure(job: Job) -> Figures:
    megabytes = job.sized(200)
    table: Table = []
    with installation(state={"max_entries": 10**9, "max_bytes": 10**12}) as site:
        # Elsewhere, since a child's peak starts at its parent's.
        with ProcessPoolExecutor(1) as apart:
            apart.submit(fill, site.home, megabytes).result()
        site.timed("tenant", "create", "copy")
        backup = run(table, site.home, "backup", "create")
        run(table, site.home, "backup", "restore", backup["id"], "--yes")
        run(table, site.home, "export", file := str(site.home / "export.json"))
        run(table, site.home, "import", file, "--tenant", "copy")
    costs = {f"{row['Command']}, CPU s": number(row["CPU, s"]) for row in table}
    costs["peak memory, MB"] = max(number(row["Peak memory, MB"]) for row in table)
    return Figures(f"{megabytes:,} MB of state", {"commands": table}, costs)
