"""Splits Markdown at its headings."""

import re
from dataclasses import dataclass

import yaml
from markdown_it import MarkdownIt

_FRONT_MATTER = re.compile(r"\A\s*---[ \t]*\n(.{0,20000}?)\n(?:---|\.\.\.)[ \t]*(?:\n|\Z)", re.DOTALL)
_PARSER = MarkdownIt("commonmark").disable("inline")


@dataclass(frozen=True)
class Section:
    headings: tuple[str, ...]
    text: str


def outline(text: str) -> tuple[str, list[Section]]:
    """The title, from the front matter or an opening top-level heading, and the sections."""
    title, preamble, text = _front_matter(text)
    lines = text.split("\n")
    sections = [Section((), preamble)] if preamble else []
    path: list[tuple[int, str]] = []
    start = 0

    def close(end: int, next_level: int) -> None:
        body = "\n".join(lines[start:end]).strip()
        if not body and path and next_level <= path[-1][0]:
            # No deeper section will carry this heading, and its words must still be found.
            body = path[-1][1]
        if body:
            sections.append(Section(tuple(heading for _, heading in path), body))

    tokens = _PARSER.parse(text)
    for index, token in enumerate(tokens):
        if token.type == "heading_open" and token.level == 0 and token.map:
            level, heading = int(token.tag[1]), " ".join(tokens[index + 1].content.split())
            close(token.map[0], level)
            if level == 1 and not path:
                title = title or heading
            path = [*(each for each in path if each[0] < level), (level, heading)]
            start = token.map[1]
    close(len(lines), 0)
    return title, sections


def _front_matter(text: str) -> tuple[str, str, str]:
    """The title in the front matter, its other fields as they were written, and the text after it."""
    match = _FRONT_MATTER.match(text)
    if not match:
        return "", "", text
    try:
        fields = yaml.load(match[1], yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        return "", "", text
    if not isinstance(fields, dict):
        return "", "", text
    title = fields.get("title")
    rest = "" if set(fields) == {"title"} and isinstance(title, str) else match[1].strip()
    return title if isinstance(title, str) else "", rest, text[match.end() :]
