"""An answer made of the citations' own best sentences."""

import math
from collections.abc import Sequence

from agentmesh_mcp.knowledge.words import fold, sentences, telling_words

_CITATIONS_READ = 5
_SENTENCES = 3
_CHARACTERS_PER_TOKEN = 4


def tokens_in(text: str) -> int:
    return math.ceil(len(text) / _CHARACTERS_PER_TOKEN)


def extract_answer(query: str, snippets: Sequence[str], max_tokens: int) -> str:
    """Each sentence is followed by the rank of its citation."""
    wanted = set(map(fold, telling_words(query)))
    candidates: dict[str, tuple[int, int]] = {}
    for rank, snippet in enumerate(snippets[:_CITATIONS_READ], 1):
        for sentence in sentences(snippet):
            if shared := len(wanted.intersection(fold(sentence).split())):
                candidates.setdefault(sentence, (-shared, rank))
    best = sorted(candidates, key=candidates.__getitem__)
    if not best and snippets:
        # Found by meaning alone, so no sentence stands out.
        candidates = dict.fromkeys(sentences(snippets[0]), (0, 1))
        best = list(candidates)
    answer = ""
    for sentence in best[:_SENTENCES]:
        longer = f"{answer} {sentence} [{candidates[sentence][1]}]".strip()
        if tokens_in(longer) <= max_tokens:
            answer = longer
    return answer
