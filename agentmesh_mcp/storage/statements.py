"""Reads a feature's SQL from the `.sql` file beside it."""

import re
from pathlib import Path


def statements_beside(module_file: str) -> dict[str, str]:
    """The statements in the module's `.sql` namesake, each under the name on its `-- name:` line."""
    text = Path(module_file).with_suffix(".sql").read_text(encoding="utf-8")
    # SQLite plans for the value of a bare parameter there, and so compiles the statement again for each use.
    text = re.sub(r"\bLIMIT (?=[?:])", "LIMIT +", text)
    _, *parts = re.split(r"^-- name: (\w+)\n", text, flags=re.MULTILINE)
    return {name: statement.strip() for name, statement in zip(parts[::2], parts[1::2], strict=True)}
