"""Writes the rows of a table so that each can be read alone."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, repeat

MAX_NAME = 100
_FIGURE = re.compile(r"[-+(]?[$€£]?\d[\d\s.,:/%)-]*")
_PERIOD = re.compile(r"(?:19|20)\d\d(?:[-/]\d\d){0,2}")


def row_text(names: Sequence[str], cells: Sequence[str]) -> str:
    named = zip(chain(names, repeat("")), cells, strict=False)
    return " | ".join(f"{name[:MAX_NAME]}: {cell}" if name else cell for name, cell in named if cell)


def could_be_names(cells: Sequence[str]) -> bool:
    """Columns may be named after years or dates, but not after other figures, nor after a lone date."""
    figures = [cell for cell in cells if _FIGURE.fullmatch(cell)]
    return not figures or (len(figures) > 1 and all(_PERIOD.fullmatch(cell) for cell in figures))


def table_blocks(rows: list[list[str]], *, headed: bool) -> Iterator[str]:
    """A table within a document. Unless it is marked as `headed`, two columns may well be names and values."""
    rows = [row for row in rows if any(row)]
    names: list[str] = []
    if len(rows) > 1:
        first = rows[0]
        short = all(0 < len(cell) <= MAX_NAME for cell in first[1:])
        if headed or (len(first) > 2 and short and could_be_names(first)):
            names = [" ".join(cell.split()) for cell in first]
    for index, row in enumerate(rows):
        yield row_text(names if index else [], row)
