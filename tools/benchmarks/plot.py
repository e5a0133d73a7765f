"""Draws each server's cost of a tool call, as a multiple of the floor."""

from html import escape

from figures import Results, number

_WIDTH, _LABELS, _PANEL, _GAP, _ROW = 760, 215, 235, 40, 19
_LONGEST = 2.5
"""A longer bar is cut off, and keeps its figure."""
_PANELS = {"one": "One caller: time of a call", "many": "32 callers: time for the same work"}


def plot(results: Results) -> str:
    tables = results["calls"]["1"].tables if "1" in results.get("calls", {}) else {}
    parts, y = (
        [_text(12, 22, "Tool calls, in multiples of the bare SDK's empty tool. Shorter is better.", bold=True)],
        0,
    )
    for column, (name, table) in enumerate(tables.items()):
        x, y, transport = _LABELS + column * (_PANEL + _GAP), 48, None
        parts.append(_text(x, y, _PANELS[name]))
        for row in table:
            if row["Transport"] != transport:
                transport, y = row["Transport"], y + _ROW + 2
                parts += [] if column else [_text(12, y + 6, str(transport), bold=True)]
            y += _ROW
            server, ratio = str(row["Server"]).replace("`", ""), number(row["Times the floor"])
            parts += [] if column else [_text(12, y + 4, server)]
            parts += _bar(x, y, ratio, "#1f6feb" if server.startswith("AgentMesh") else "#afb8c1")
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{y + 24}" font-family="sans-serif" '
        'font-size="12" fill="#1f2328">\n<rect width="100%" height="100%" fill="#fff"/>\n'
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def _bar(x: int, y: int, ratio: float, colour: str) -> list[str]:
    length = round(min(ratio, _LONGEST) / _LONGEST * (_PANEL - 25))
    bar = f'<rect x="{x}" y="{y - 7}" width="{length}" height="14" fill="{colour}"/>'
    cut = f'<path d="M{x + length - 18} {y + 8}l6 -16" stroke="#fff" stroke-width="5"/>'
    return [bar, *[cut] * (ratio > _LONGEST), _text(x + length + 5, y + 4, f"{ratio:.{2 * (ratio < 10)}f}")]


def _text(x: int, y: int, words: str, *, bold: bool = False) -> str:
    weight = ' font-weight="bold"' if bold else ""
    return f'<text x="{x}" y="{y}"{weight}>{escape(words)}</text>'
