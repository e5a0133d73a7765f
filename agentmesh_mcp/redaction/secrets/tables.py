"""The cells under a heading such as `password`, in Markdown, CSV, TSV and a database client's output."""

import re
from collections.abc import Iterator

from agentmesh_mcp.redaction.secrets.values import is_code, is_stand_in, looks_secret
from agentmesh_mcp.redaction.shapes import Span

_LINE = re.compile(r"[^\r\n]+")
_HEADING = re.compile(
    r"(?:\w{1,20}[ _-])?(?:(?P<password>pass(?:word|wd|phrase)?|pwd?)|secret|token|(?:api|access|secret)[ _-]?key)",
    re.IGNORECASE,
)
_NAME = re.compile(r"[\w#-]{0,30}(?: [\w-]{1,30}){0,2}")
_PADDING = " \"'`*"


def find_tabled(text: str) -> Iterator[Span]:
    separator, width, read = "", 0, 0
    columns: dict[int, bool] = {}
    for line in _LINE.finditer(text):
        follows, read = text.count("\n", read, line.start()) == 1, line.end()
        if columns and follows and not line[0].strip("-+|:= "):
            continue
        cells = _cells(line, separator) if columns and follows else []
        if cells and len(cells) == width:
            for column, of_passwords in columns.items():
                start, value = cells[column]
                if looks_secret(value) or (of_passwords and _is_plain_password(value)):
                    yield Span(start, start + len(value), "table")
        else:
            separator = next((each for each in "|\t;," if each in line[0]), "")
            names = [name for _, name in _cells(line, separator)] if separator else []
            width, columns = len(names), _secret_columns(names)


def _cells(line: re.Match[str], separator: str) -> list[tuple[int, str]]:
    cells, at = [], line.start()
    for cell in line[0].split(separator):
        cells.append((at + len(cell) - len(cell.lstrip(_PADDING)), cell.strip(_PADDING)))
        at += len(cell) + 1
    return cells


def _secret_columns(names: list[str]) -> dict[int, bool]:
    """Each with whether it holds passwords, which may be plain words."""
    # A list in code, unlike a table's first row, goes on after its last comma.
    if not all(map(_NAME.fullmatch, names)) or (names and names[0] and not names[-1]):
        return {}
    headings = {column: _HEADING.fullmatch(name) for column, name in enumerate(names)}
    return {
        column: bool(match["password"]) and match[0].lower() != "pass" for column, match in headings.items() if match
    }


def _is_plain_password(value: str) -> bool:
    return len(value) >= 4 and " " not in value and not is_stand_in(value) and not is_code(value)
