"""Mentions such as `@jsmith`, which decorators, annotations and package scopes look like."""

import re
from collections.abc import Iterator

from agentmesh_mcp.redaction.personal.cues import Cue, cue_at
from agentmesh_mcp.redaction.shapes import Span
from agentmesh_mcp.redaction.vocabulary import Vocabulary

_HANDLE = re.compile(r"(?<![\w@/.=$\[{\\`-])@([^\W\d]\w{1,38}+(?:[.-]\w{1,38}+){0,2}+)(?![\w(/=]| ?=)")
_PART = re.compile(r"[^\W\d_][^\W\dA-Z_]+|[A-Z]+(?![a-z])")
_DECORATES = re.compile(r"[ \t]*\r?\n\s{0,40}(?:@|(?:async|def|class|public|private|protected|fun|func|var|val)\b)")


def find_handles(text: str, vocabulary: Vocabulary) -> Iterator[Span]:
    for match in _HANDLE.finditer(text):
        parts = _PART.findall(match[1])
        unusual = any(len(part) > 2 and not vocabulary.is_ordinary(part) for part in parts)
        numbered = re.search(r"\d\d\Z", match[1])
        cued = cue_at(text, *match.span()) >= Cue.STRONG
        if (unusual or numbered or cued) and not _DECORATES.match(text, match.end()):
            yield Span(*match.span(), "name")
