"""What a benchmark gives back, and the file that keeps the last of each."""

import json
import statistics
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

Cell = str | float | None
Table = list[dict[str, Cell]]
"""Rows, each by its columns' headings. A heading names its unit."""


@dataclass
class Figures:
    size: str
    """What `--scale` multiplies, such as `100,000 chunks`."""
    tables: dict[str, Table]
    costs: dict[str, float] = field(default_factory=dict)
    """Those to compare between sizes."""
    peers: str = ""
    date: str = ""
    hardware: str = ""
    remark: str = ""


Results = dict[str, dict[str, Figures]]
"""By benchmark, and then by scale."""


def load(path: Path) -> Results:
    stored = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    return {name: {scale: Figures(**each) for scale, each in runs.items()} for name, runs in stored.items()}


def save(path: Path, results: Results) -> None:
    plain = {name: {scale: asdict(each) for scale, each in runs.items()} for name, runs in sorted(results.items())}
    path.write_text(json.dumps(_rounded(plain), indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n")


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.4g}") if isinstance(value, float) else value


def percentile(values: Sequence[float], which: int) -> float:
    return statistics.quantiles(values, n=100, method="inclusive")[which - 1] if len(values) > 1 else values[0]


def spread(milliseconds: Sequence[float]) -> dict[str, Cell]:
    return {"p50, ms": percentile(milliseconds, 50), "p95, ms": percentile(milliseconds, 95)}


def number(cell: Cell) -> float:
    assert isinstance(cell, int | float), cell
    return cell
