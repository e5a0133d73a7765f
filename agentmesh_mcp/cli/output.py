"""What commands print. Results go to stdout; messages and progress go to stderr."""

import json
import re
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from rich.progress import Progress

    from agentmesh_mcp.policy.shapes import Result

# A document could otherwise send the terminal escape sequences.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Failed(Exception):
    """Ends a command with exit code 1. `body` is what `--json` prints, in place of the error shape."""

    def __init__(self, reason: str, hint: str | None = None, body: object = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.hint = hint
        self.body = body


def harmless(text: str) -> str:
    """Safe for a terminal, and of the same length."""
    return _CONTROLS.sub("\ufffd", text)


def say(text: str = "") -> None:
    print(harmless(text), flush=True)


def say_json(value: object) -> None:
    """Always ASCII, so that no console's code page can damage it."""
    print(json.dumps(value, indent=2), flush=True)


class _Format(Protocol):
    @property
    def json(self) -> bool: ...


def report(options: _Format, result: "Result | dict[str, object]", text: str) -> None:
    """The result with --json, and the text for people otherwise."""
    if options.json:
        say_json(result if isinstance(result, dict) else result.model_dump(mode="json"))
    else:
        say(text)


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    cells = [list(headings), *(["-" if cell is None else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def note(text: str) -> None:
    print(harmless(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


def complain(reason: str, hint: str | None = None) -> None:
    note(f"error: {reason}\n{hint}" if hint else f"error: {reason}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def progress_bar() -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    return Progress(console=console, redirect_stdout=False, disable=not console.is_terminal)


def confirm(question: str, *, yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise Failed(f"{question} There is no terminal to ask on.", "Add --yes to go ahead.")
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise Failed("Nothing was changed.")
