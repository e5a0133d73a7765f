import json
import socket
import sys
import threading

import covered
import pytest
import steps
from ports import free_port
from steps import Step, run_steps


def test_steps_run_side_by_side_and_each_after_those_that_it_needs():
    both, done = threading.Barrier(2, timeout=120), []

    def meet():
        done.append(both.wait())

    last = Step("last", lambda: done.append("last"), after=["one", "other"])
    assert run_steps([Step("one", meet), Step("other", meet), last]) == []
    assert done[2:] == ["last"]


def test_a_failure_shows_its_output_and_stops_only_the_steps_that_need_it(monkeypatch, tmp_path, capsys):
    (tmp_path / "python").symlink_to(sys.executable)
    monkeypatch.setattr(steps, "BIN", tmp_path)
    failed = run_steps(
        [
            Step("program", ("python", "-c", "raise SystemExit('wrong'.upper())")),
            Step("function", lambda: sys.exit("It could not be installed.")),
            Step("missing", ("no-such-program",)),
            Step("dependent", lambda: pytest.fail("It ran."), after=["program"]),
            Step("sound", ("python", "-c", "print('chatter')")),
        ]
    )
    shown = capsys.readouterr().out
    assert failed == ["program", "function", "missing", "dependent"]
    assert all(words in shown for words in ("WRONG", "could not be installed", "no-such-program", "passed  sound"))
    assert "chatter" not in shown


@pytest.mark.parametrize(
    ("missed", "code"), [({}, 0), ({"policy": 6}, 1), ({"redaction": 6}, 1), ({"state": 20}, 0), ({"state": 21}, 1)]
)
def test_coverage_is_held_to_a_minimum_in_all_and_a_higher_one_where_it_guards(tmp_path, missed, code):
    files = {
        f"agentmesh_mcp/{folder}/a.py": {"executed_lines": [*range(count, 100)], "missing_lines": [*range(count)]}
        for folder, count in ({"policy": 5, "redaction": 5, "state": 0} | missed).items()
    }
    (report := tmp_path / "coverage.json").write_text(json.dumps({"files": files}))
    assert covered.main(report) == code


def test_a_free_port_can_be_served_on():
    with socket.create_server(("127.0.0.1", port := free_port())) as server:
        assert server.getsockname()[1] == port
