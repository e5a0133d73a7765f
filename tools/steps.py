"""Runs installs and checks side by side, each as soon as those that it needs have passed."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from environment import BIN, ROOT, variables


@dataclass(frozen=True)
class Step:
    name: str
    work: Sequence[str] | Callable[[], object]
    """A program of the environment's with its arguments, or a function that fails by `sys.exit(message)`."""
    after: Sequence[str] = ()
    """The names of steps that come earlier in the list."""
    live: bool = False
    """Show the program's output as it comes. Otherwise it is shown in one piece, if the program fails."""


def run_steps(steps: Sequence[Step]) -> list[str]:
    """Returns the names of those that failed, or were not run because one that they need had failed."""
    began = time.monotonic()

    def take(step: Step, needs: list[Future[bool]]) -> bool:
        if not all(each.result() for each in needs):
            return False
        started = time.monotonic()
        failure = _attempt(step)
        times = f"{started - began:.0f} s to {time.monotonic() - began:.0f} s"
        sys.stdout.write(f"{'FAILED' if failure else 'passed'}  {step.name} ({times})\n{failure}")
        sys.stdout.flush()
        return not failure

    passed: dict[str, Future[bool]] = {}
    with ThreadPoolExecutor(len(steps)) as pool:
        for step in steps:
            passed[step.name] = pool.submit(take, step, [passed[name] for name in step.after])
    return [name for name, outcome in passed.items() if not outcome.result()]


def _attempt(step: Step) -> str:
    """What went wrong, if anything did."""
    try:
        if callable(step.work):
            step.work()
            return ""
        done = subprocess.run(
            [str(BIN / step.work[0]), *step.work[1:]],
            cwd=ROOT,
            env=variables(),
            stdout=None if step.live else subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            check=False,
        )
    except (SystemExit, OSError) as error:
        return f"{error}\n"
    return f"$ {' '.join(step.work)}\n{done.stdout or ''}Exit code {done.returncode}.\n\n" if done.returncode else ""
