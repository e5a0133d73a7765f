"""Accuracy and speed of concept_lookup on real mentions, through a real MCP client."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from calls import FLOOR
from figures import Figures, Table, percentile, spread
from installation import Installation, installation, over_stdio, timed_call
from job import Job, fingerprint, read_jsonl
from mcp import Client
from peers import bare_sdk, environment

_BY_NAME = ("exact", "synonym", "related")
_TURNS = 8

Timed = tuple[str, float]
"""A kind of call, and its milliseconds at the client."""


@dataclass(frozen=True)
class Outcome:
    rank: int | None
    """Of the first right concept, from 1."""
    match_type: str


async def judge(client: Client, mention: dict[str, Any]) -> Outcome:
    async def found(text: str) -> Any:
        return (await timed_call(client, "concept_lookup", {"text": text}))[0]["concepts"]

    # The right answers may be given by ids that the ontology has since merged into others.
    right = {each["curie"] for curie in mention["ids"] for each in (await found(curie))[:1]}
    concepts = await found(mention["text"])
    rank = next((place for place, each in enumerate(concepts, 1) if each["curie"] in right), None)
    return Outcome(rank, concepts[0]["match_type"] if concepts else "none")


def accuracy(outcomes: list[Outcome]) -> Table:
    groups = {"all": outcomes, "odd lines": outcomes[::2], "even lines": outcomes[1::2]}
    for kind in sorted({each.match_type for each in outcomes}):
        groups[f"answered as `{kind}`"] = [each for each in outcomes if each.match_type == kind]
    return [
        {
            "Mentions": name,
            "Count": len(group),
            "Top-1": sum(each.rank == 1 for each in group) / len(group),
            "Top-5": sum(each.rank is not None for each in group) / len(group),
        }
        for name, group in groups.items()
        if group
    ]


async def in_turns(client: Client, bare: Client, mentions: list[Any], outcomes: list[Outcome]) -> list[Timed]:
    calls = defaultdict(list)
    for mention, outcome in zip(mentions, outcomes, strict=True):
        calls["an identifier"].append({"text": mention["ids"][0]})
        if outcome.match_type in _BY_NAME:
            calls["a name, `top_k` 1"].append({"text": mention["text"], "top_k": 1})
        calls["a name, `top_k` 5" if outcome.match_type in _BY_NAME else "other text"].append({"text": mention["text"]})
    timed: list[Timed] = []
    for turn in range(_TURNS):
        for name in sorted(calls):
            timed += [
                (name, (await timed_call(client, "concept_lookup", each))[1]) for each in calls[name][turn::_TURNS]
            ]
        timed += [(FLOOR, (await timed_call(bare, "nothing", {}))[1]) for _ in mentions[turn::_TURNS]]
    return timed


def speed(timed: list[Timed], mesh: Installation) -> Table:
    ours = [name for name, _ in timed if name != FLOOR]
    served = list(zip(ours, mesh.served_ms(len(ours)), strict=True))
    return [
        {"Look-up": name}
        | spread([ms for each, ms in timed if each == name])
        | {
            "In the server, p50, ms": percentile([ms for each, ms in served if each == name], 50)
            if name in ours
            else None
        }
        for name in (*sorted(set(ours)), FLOOR)
    ]


async def measure(job: Job) -> Figures:
    ontology, mentions, floor = job.ontology(), read_jsonl(job.mentions()), bare_sdk(job)
    with installation() as fresh:
        loaded, seconds = fresh.timed("ontology", "add", str(ontology))
    with installation(job.folder(f"concepts/{fingerprint(ontology)}")) as mesh:
        if not mesh.timed("ontology", "list")[0]["ontologies"]:
            mesh.timed("ontology", "add", str(ontology))
        mesh.timed("models", "fetch")
        empty = over_stdio(floor.command("empty_tool.py", "mcp"), environment(mesh.home), mesh.log)
        async with mesh.client() as client, empty as bare:
            outcomes = [await judge(client, mention) for mention in mentions]
            timed = await in_turns(client, bare, mentions, outcomes)
        tables = {"accuracy": accuracy(outcomes), "speed": speed(timed, mesh)}
    named = f"{loaded['name']} {loaded.get('version', '')}".strip()
    tables["adding"] = [{"Ontology": named, "Concepts": loaded["concepts"], "`ontology add`, s": seconds}]
    return Figures(f"{len(mentions):,} mentions", tables, peers=floor.release)
