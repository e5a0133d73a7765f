"""Holds the line coverage in SlipCover's JSON report to its minimums."""

import json
import sys
from pathlib import Path

MINIMUMS = {"agentmesh_mcp": 90, "agentmesh_mcp/policy": 95, "agentmesh_mcp/redaction": 95}
_SHOWN = 10


def main(report: Path) -> int:
    files = {Path(name): lines for name, lines in json.loads(report.read_bytes())["files"].items()}
    short = False
    for folder, minimum in MINIMUMS.items():
        inside = {path: lines for path, lines in files.items() if path.is_relative_to(folder)}
        ran, missed = (sum(len(each[kind]) for each in inside.values()) for kind in ("executed_lines", "missing_lines"))
        percent = 100 * ran / max(1, ran + missed)
        print(f"{folder}: {percent:.1f}% of {ran + missed:,} lines ran, and {minimum}% must.")
        if percent < minimum:
            short = True
            for path in sorted(inside, key=lambda each: -len(inside[each]["missing_lines"]))[:_SHOWN]:
                print(f"  {path} missed", *inside[path]["missing_lines"])
    return int(short)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
