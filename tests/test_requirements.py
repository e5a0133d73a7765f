import ast
import tomllib
from functools import cache

import pytest

from tests.harness import ROOT

COUNTS = {"US": 20, "FR": 77, "PR": 44, "NFR": 24, "AC": 24, "gateway": 20, "statevector": 15, "cloud": 14}
EVIDENCE = ("tests", "benchmarks", "files", "see")
MANIFEST = tomllib.loads((ROOT / "tests/requirements.toml").read_text(encoding="utf-8"))


@cache
def run_in(file):
    path = ROOT / "tests" / file
    if not (path.is_file() and path.name.startswith("test_")):
        return set()
    return {
        each.name
        for each in ast.parse(path.read_bytes()).body
        if isinstance(each, ast.FunctionDef | ast.AsyncFunctionDef)
        and each.name.startswith("test_")
        and not any(
            word in ast.unparse(mark.func if isinstance(mark, ast.Call) else mark)
            for mark in each.decorator_list
            for word in ("skip", "xfail")
        )
    }


def faults(manifest):
    numbered = {f"{kind}-{number:02}" for kind, count in COUNTS.items() for number in range(1, count + 1)}
    exists = {
        "tests": lambda name: name.partition("::")[2] in run_in(name.partition("::")[0]),
        "benchmarks": lambda name: (ROOT / "tools/benchmarks" / name).is_file(),
        "files": lambda name: (ROOT / name).is_file(),
        # One step only, so that entries cannot vouch for each other in a ring.
        "see": lambda name: name in manifest and "see" not in manifest[name],
    }
    found = [f"{name} is missing" for name in sorted(numbered - manifest.keys())]
    found += [f"{name} is not a requirement" for name in manifest.keys() - numbered]
    for name, entry in manifest.items():
        found += [
            f"{name} has the unknown key {key}" for key in entry.keys() - {"says", "instead", "unshown", *EVIDENCE}
        ]
        found += [f"{name} cites {each}" for kind in EVIDENCE for each in entry.get(kind, ()) if not exists[kind](each)]
        if not (entry.get("says") and any(map(entry.get, (*EVIDENCE, "unshown")))):
            found.append(f"{name} is empty")
    return found


def test_every_requirement_cites_something_that_exists_or_says_why_not():
    assert faults(MANIFEST) == []


@pytest.mark.parametrize(
    ("entry", "fault"),
    [
        (None, "FR-07 is missing"),
        ({"tests": []}, "FR-07 is empty"),
        ({"tests": ["test_logs.py::test_gone"]}, "FR-07 cites test_logs.py::test_gone"),
        ({"tests": ["test_requirements.py::faults"]}, "FR-07 cites test_requirements.py::faults"),
        ({"benchmarks": ["gone.py"]}, "FR-07 cites gone.py"),
        ({"see": ["FR-07"]}, "FR-07 cites FR-07"),
        ({"files": ["LICENSE"], "test": []}, "FR-07 has the unknown key test"),
    ],
)
def test_a_gap_or_a_name_that_does_not_exist_is_found(entry, fault):
    others = {name: each for name, each in MANIFEST.items() if name != "FR-07"}
    assert fault in faults(others | ({"FR-07": {"says": "Something."} | entry} if entry else {}))
