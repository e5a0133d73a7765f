"""Accuracy and speed of concept_lookup on real mentions, through a real MCP client."""

import argparse
import asyncio
import statistics
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from installation import BARE, Installation, installation, read_jsonl, timed_call
from mcp import Client, StdioServerParameters

_BY_NAME = ("exact", "synonym", "related")
_ROUNDS = 3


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


async def timings(client: Client, tool: str, calls: list[dict[str, Any]]) -> list[float]:
    return [(await timed_call(client, tool, call))[1] for _ in range(_ROUNDS) for call in calls]


def print_accuracy(outcomes: list[Outcome]) -> None:
    groups = {"all": outcomes, "odd lines": outcomes[::2], "even lines": outcomes[1::2]}
    for kind in sorted({each.match_type for each in outcomes}):
        groups[f"answered as {kind}"] = [each for each in outcomes if each.match_type == kind]
    print("| Mentions | Count | Top-1 | Top-5 |\n|---|---|---|---|")
    for name, group in groups.items():
        if group:
            first, listed = sum(each.rank == 1 for each in group), sum(each.rank is not None for each in group)
            print(f"| {name} | {len(group)} | {first / len(group):.3f} | {listed / len(group):.3f} |")


async def print_speed(client: Client, mentions: list[Any], outcomes: list[Outcome]) -> None:
    calls = defaultdict(list)
    for mention, outcome in zip(mentions, outcomes, strict=True):
        calls["identifier"].append({"text": mention["ids"][0]})
        if outcome.match_type in _BY_NAME:
            calls["name, top_k 1"].append({"text": mention["text"], "top_k": 1})
        calls["name" if outcome.match_type in _BY_NAME else "other text"].append({"text": mention["text"]})
    times = {name: await timings(client, "concept_lookup", calls[name]) for name in sorted(calls)}
    async with Client(StdioServerParameters(command=sys.executable, args=["-c", BARE])) as bare:
        times["a tool that does nothing, on the bare SDK"] = await timings(bare, "nothing", [{}] * len(mentions))
    print("| Look-up | p50 | p95 |\n|---|---|---|")
    for name, each in times.items():
        print(f"| {name} | {statistics.median(each):.1f} ms | {statistics.quantiles(each, n=20)[-1]:.1f} ms |")


async def measure(mesh: Installation, mentions: list[Any]) -> None:
    async with mesh.client() as client:
        outcomes = [await judge(client, mention) for mention in mentions]
        print_accuracy(outcomes)
        await print_speed(client, mentions, outcomes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ontology", type=Path, help="a file that `agentmesh ontology add` reads")
    parser.add_argument("mentions", type=Path, help="JSONL rows with `text` and the right `ids`")
    parser.add_argument("--letters-only", action="store_true", help="with no model, as before the vectors are built")
    parser.add_argument("--work", type=Path, help="a folder for the ontology and its vectors; a later run reuses it")
    arguments = parser.parse_args()
    if arguments.work:
        arguments.work.mkdir(parents=True, exist_ok=True)
    models = {"embedder": "./no-model"} if arguments.letters_only else {}
    with installation(arguments.work, models=models) as mesh:
        if not mesh.timed("ontology", "list")[0]["ontologies"]:
            loaded, seconds = mesh.timed("ontology", "add", str(arguments.ontology))
            print(f"{loaded['name']} {loaded.get('version', '')}: {loaded['concepts']:,} concepts in {seconds:.1f} s")
        if not arguments.letters_only:
            fetched, seconds = mesh.timed("models", "fetch")
            print(f"{fetched['vectors_built']:,} vectors built in {seconds:.0f} s")
        asyncio.run(measure(mesh, read_jsonl(arguments.mentions)))


if __name__ == "__main__":
    main()
