"""What redaction catches, what it removes needlessly and how long it takes, beside Presidio and detect-secrets."""

import asyncio
import re
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AsyncExitStack, aclosing, asynccontextmanager
from itertools import cycle, islice
from pathlib import Path

from figures import Figures, Table, spread
from job import Job
from peers import installed, presidio
from redaction_sets import Case, generated, labelled

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.redaction.redactor import Redaction, Redactor, Rules
from agentmesh_mcp.settings.sections import Models

Spans = Sequence[Sequence[int]]

_SEED = 2026
_MATERIAL = 64_000
HERE = Path(__file__).parent
_TENANT = Rules(tuple(f"Project Nightjar {number}" for number in range(50)), ("embargoed", r"/case-\d{6}/"))
# Each is repeated to make a text on which a careless pattern would take quadratic time.
_REPEATS = (
    "a",
    "a.",
    "1 ",
    "1-",
    "/a",
    "a@",
    "%41",
    "a\u200b",
    "password=",
    "token is ",
    "Ab1\n",
    "http://",
    "10.0.0.1 ",
    "login otter123 ",
)


async def redacted(redactor: Redactor, text: str, rules: Rules) -> Redaction:
    redaction = await redactor.redact(text, rules, wait_s=0)
    if redaction.blocked:
        sys.exit(redaction.reason)
    return redaction


async def compare(redactor: Redactor, cases: list[Case], peers: dict[str, Callable[[object], list[Spans]]]) -> Table:
    """For each kind of item, the percentage that each tool gets wrong."""
    ours = [await redacted(redactor, case.text, Rules()) for case in cases]
    found: dict[str, list[Spans]] = {"AgentMesh": [[(at.start, at.end) for at in each.findings] for each in ours]}
    found |= {name: ask([case.text for case in cases]) for name, ask in peers.items()}
    harmless = not any(case.spans for case in cases)
    rows: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for tool, answers in found.items():
        for case, spans in zip(cases, answers, strict=True):
            outcomes = _touched(case, spans) if harmless else _caught(case, spans, any_part=tool == "detect-secrets")
            for kind, start, end, gone in outcomes:
                rows[kind][tool].append(gone == harmless)
                if tool == "AgentMesh" and gone == harmless:
                    marked = f"{case.text[max(0, start - 50) : start]}«{case.text[start:end]}»{case.text[end:][:30]}"
                    print(f"  {kind}: {marked!r}", file=sys.stderr)
    return [
        {"Items": f"{len(tools['AgentMesh']):,} {kind}"}
        | {
            f"{tool}, %": 100 * statistics.fmean(wrong) if _looks_for(tool, kind) else None
            for tool, wrong in tools.items()
        }
        for kind, tools in sorted(rows.items())
    ]


def _looks_for(tool: str, kind: str) -> bool:
    if tool == "AgentMesh" or kind == "words":
        return True
    return kind != "street addresses" and kind.startswith("secrets") == (tool == "detect-secrets")


def _caught(case: Case, spans: Spans, *, any_part: bool) -> Iterator[tuple[str, int, int, bool]]:
    gone = {at for start, end in spans for at in range(start, end)}
    for kind, start, end in case.spans:
        letters = {at for at in range(start, end) if case.text[at].isalnum()}
        yield kind, start, end, bool(letters & gone) if any_part else letters <= gone


def _touched(case: Case, spans: Spans) -> Iterator[tuple[str, int, int, bool]]:
    for word in re.finditer(r"\S+", case.text):
        yield "words", *word.span(), any(start < word.end() and word.start() < end for start, end in spans)


async def longest_wait(redactor: Redactor, text: str) -> float:
    """Of the event loop, while the text is redacted."""
    working, waits = asyncio.create_task(redacted(redactor, text, _TENANT)), []
    while not working.done():
        started = time.perf_counter()
        await asyncio.sleep(0.001)
        waits.append((time.perf_counter() - started) * 1000)
    return max(waits)


async def _milliseconds(redactor: Redactor, text: str, clock: Callable[[], float] = time.perf_counter) -> float:
    started = clock()
    await redacted(redactor, text, _TENANT)
    return (clock() - started) * 1000


@asynccontextmanager
async def _redactor() -> AsyncIterator[Redactor]:
    async with aclosing(Redactor(Models().recognizer, Path.cwd(), Clock(), timeout_s=600)) as redactor:
        await redactor.prepare()
        yield redactor


async def measure_speed(job: Job) -> Figures:
    prose = "\n".join(case.text for path in job.harmless_texts() for case in labelled(path))
    words, size = re.findall(r"\S+\s*", prose), job.sized(6400)
    lessons = ["".join(words[at : at + 200]) for at in range(0, len(words), 200)][: job.repeats(60)]
    async with _redactor() as redactor:
        times = [await _milliseconds(redactor, lesson) for lesson in lessons]
        # Names cost the most, and are not spread evenly. So the usual size and ten times it read the same prose.
        material = "".join(islice(cycle(prose), max(size, min(_MATERIAL, 10 * size))))
        texts = [material[at : at + size] for at in range(0, len(material) - size + 1, size)]
        repeats = ("".join(islice(cycle(unit), size)) for unit in _REPEATS)
        costs = {
            "prose, CPU ms": statistics.fmean(
                [await _milliseconds(redactor, each, time.process_time) for each in texts]
            ),
            "the slowest repeated pattern, CPU ms": max(
                [await _milliseconds(redactor, each, time.process_time) for each in repeats]
            ),
        }
        wait = await longest_wait(redactor, texts[0])
    table: Table = [{"Texts of 200 words": len(times)} | spread(times) | {"The event loop's longest wait, ms": wait}]
    return Figures(f"{size:,} characters", {"lessons": table}, costs)


async def measure_accuracy(job: Job) -> Figures:
    files = [*job.private_texts(), *job.harmless_texts(), *sorted((HERE / "redaction_texts").glob("*.txt"))]
    sets = {f"`{path.stem}`": list(labelled(path)) for path in files} | {"generated": list(generated(_SEED))}
    peers = {"Presidio": presidio(job), "detect-secrets": installed(job, "detect-secrets")} if job.peers else {}
    tables: dict[str, Table] = {"missed": [], "removed": []}
    async with _redactor() as redactor, AsyncExitStack() as stack:
        running = {
            name: stack.enter_context(peer.answering("redactors.py", job.cache, name)) for name, peer in peers.items()
        }
        for name, cases in sets.items():
            rows = await compare(redactor, cases[: job.sized(len(cases))], running)
            tables["missed" if any(case.spans for case in cases) else "removed"] += [
                {"Set": name} | each for each in rows
            ]
    return Figures(f"{len(sets)} sets", tables, peers=", ".join(each.release for each in peers.values()))
