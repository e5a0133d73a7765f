"""Cuts source code at its definitions, which are told by their first line and their indentation."""

import re

from agentmesh_mcp.knowledge.formats.outlines import Outlined, trimmed
from agentmesh_mcp.knowledge.formats.parsed import Section

_MODIFIERS = (
    "abstract|async|case|const|data|declare|default|export|extern|final|inline|internal|local|open|override|partial"
    r"|private|protected|pub(?:\(\w+\))?|public|sealed|static|suspend|typedef|unsafe"
)
_HOLDERS = "class|defmodule|enum|extension|impl|interface|module|namespace|object|protocol|record|struct|trait"
_NAME = r"(?P<name>[^\W\d][\w$]*+(?:(?:\.|::)~?\w++)*+)"
_HOLDER = re.compile(
    rf"(?:(?:{_MODIFIERS}) )*(?:{_HOLDERS}|type(?= \w+ (?:struct|interface)))(?:<[^>]*>)? (?:class |\S+ for )?{_NAME}"
    r"(?:$|[(:<\[]| ?\{| (?:[(:<]|do\b|extends|implements|where|struct|interface|final))"
)
_FUNCTIONS = [
    re.compile(pattern)
    for pattern in (
        rf"(?:(?:{_MODIFIERS}) )*(?:defp?|fn|fun|func|function\*?|sub) (?:\([^()]*\) )?{_NAME}[?!]? ?(?:$|[(<\[{{:])",
        rf"(?:export )?(?:const|let|var) {_NAME} = (?:async )?(?:function\b|(?:\([^()]*\)|\w+)(?::[^=]+)? =>)",
        rf"(?i:create (?:or replace )?(?:table|view|function|procedure|trigger) (?:if not exists )?){_NAME}",
    )
]
# C, Java and their kin have no keyword: a function is a name and its parameters, and then a brace.
_SIGNATURE = re.compile(rf"(?:[\w:<>,\[\]?*&]++ )*[*&]*{_NAME} ?\([^;]*$")
_STATEMENT = re.compile(
    r"(?:if|else|elif|for|foreach|while|switch|catch|return|using|lock|match|when|with|new|do|try|synchronized)\b"
)
_PREAMBLE = ("#", "//", "/*", "*", "@", "--", "[", "template")
_CONTINUATION = re.compile(r"[)\]}{]|(?:end|where|rescue|ensure)\b|\w+:$")
_LOOKED_AT = 200


def outline(text: str) -> Outlined:
    lines = text.split("\n")
    cuts: list[tuple[int, tuple[str, ...]]] = [(0, ())]
    # The indentation and name of each open definition, and whether it holds others.
    path: list[tuple[int, str, bool]] = []
    preamble: int | None = None
    quoted = False
    for index, line in enumerate(lines):
        content, was_quoted = line.strip(), quoted
        quoted ^= (line.count('"""') + line.count("'''")) % 2 == 1
        if was_quoted or not content:
            preamble = None
            continue
        if content.startswith(_PREAMBLE):
            preamble = index if preamble is None else preamble
            continue
        start, preamble = index if preamble is None else preamble, None
        if _CONTINUATION.match(content):
            continue
        indent = len(line[: len(line) - len(line.lstrip())].expandtabs(4))
        depth = len(path)
        while path and indent <= path[-1][0]:
            path.pop()
        following = lines[index + 1].strip() if index + 1 < len(lines) else ""
        found = _definition(content, following) if len(path) < 4 and (not path or path[-1][2]) else None
        if found:
            path.append((indent, *found))
        if found or len(path) < depth:
            cuts.append((start, tuple(name for _, name, _ in path)))
    ends = [start for start, _ in cuts[1:]] + [len(lines)]
    bodies = ((trimmed("\n".join(lines[start:end])), names) for (start, names), end in zip(cuts, ends, strict=True))
    return "", [Section(body, names) for body, names in bodies if body]


def _definition(content: str, following: str) -> tuple[str, bool] | None:
    if len(content) > _LOOKED_AT:
        return None
    if match := _HOLDER.match(content):
        return match["name"], True
    for pattern in _FUNCTIONS:
        if match := pattern.match(content):
            return match["name"], False
    opens = (content.endswith("{") or following == "{") and content.count("(") == content.count(")")
    match = _SIGNATURE.match(content) if opens and not _STATEMENT.match(content) else None
    return (match["name"], False) if match else None
