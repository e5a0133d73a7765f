"""Keeps an answer small enough for a model's context."""

from collections.abc import Sequence

from agentmesh_mcp.knowledge.search.shapes import DEFAULT_CHUNKS, Citation, QueryBudget
from agentmesh_mcp.knowledge.search.terms import searched
from agentmesh_mcp.knowledge.words import sentences, tokens_in

_TOKENS = 7600  # of 8,000; the rest is for the diagnostics
_CHARACTERS_PER_TOKEN = 3.6
_EXCERPT_TOKENS = 60


def fit(citations: Sequence[Citation], query: str, budget: QueryBudget, taken: str) -> list[Citation]:
    """Shortens the last snippets first. `taken` is the rest of the answer. Asking for more citations makes room."""
    fitted = list(citations)
    costs = [_cost(each.model_dump_json()) for each in fitted]
    excess = sum(costs) + _cost(taken) - _TOKENS * max(budget.max_chunks / DEFAULT_CHUNKS, 1)
    # The first stays whole unless it would crowd out the rest, as one from a remote service can.
    spared = 0 if costs and costs[0] > _TOKENS / 2 else 1
    for place in reversed(range(spared, len(fitted))):
        if excess <= 0:
            break
        if (excerpt := _excerpt(fitted[place].snippet, query)) is not None:
            fitted[place] = fitted[place].model_copy(update={"snippet": excerpt, "truncated": True})
            before, costs[place] = costs[place], _cost(fitted[place].model_dump_json())
            excess -= before - costs[place]
    # Only very long ids and titles get this far.
    while excess > 0 and len(fitted) > 1 and "max_chunks" not in budget.model_fields_set:
        fitted.pop()
        excess -= costs.pop()
    return fitted


def _cost(text: str) -> float:
    return max(tokens_in(text), len(text) / _CHARACTERS_PER_TOKEN)


def _excerpt(snippet: str, query: str) -> str | None:
    """From the sentence with most of the query's words on. None if the snippet is short already."""
    if _cost(snippet) <= _EXCERPT_TOKENS + 10:
        return None
    wanted, parts = searched(query).keys(), sentences(snippet)
    best = max(range(len(parts)), key=lambda place: len(wanted & searched(parts[place]).keys()), default=0)
    text = " ".join(parts[best:])
    if (cost := _cost(text)) <= _EXCERPT_TOKENS:
        return text
    cut = text[: int(len(text) * _EXCERPT_TOKENS / cost)]
    return cut.rpartition(" ")[0] if " " in cut[len(cut) // 2 :] else cut
