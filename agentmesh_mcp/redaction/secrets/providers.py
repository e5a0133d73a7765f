"""Credentials with a shape that their issuer documents. The shapes are in shapes.txt."""

import re
from collections.abc import Iterator
from importlib.resources import files

from agentmesh_mcp.redaction.shapes import Span

_SHORTHAND = re.compile(r"\[[^\]]+\]|[~%]")
_CLASSES = {"~": "[A-Za-z0-9]", "%": r"[\w-]"}
_LINES = files(__package__).joinpath("shapes.txt").read_text(encoding="utf-8").splitlines()

SHAPES = [
    (provider, _SHORTHAND.sub(lambda match: _CLASSES.get(match[0], match[0]), pattern))
    for provider, pattern in (line.split() for line in _LINES if not line.startswith("#"))
]
# Without groups, the engine can pass over an alternative on its first character.
_ANY = re.compile(rf"(?<![A-Za-z0-9])(?:{'|'.join(pattern for _, pattern in SHAPES)})[\w-]*+", re.ASCII)
_EACH = [(provider, re.compile(pattern, re.ASCII)) for provider, pattern in SHAPES]


def find_shaped(text: str) -> Iterator[Span]:
    for match in _ANY.finditer(text):
        provider = next(provider for provider, pattern in _EACH if pattern.match(text, match.start()))
        yield Span(match.start(), match.start() + len(match[0].rstrip(".,")), provider)
