"""What redaction catches, what it removes needlessly and how long it takes, beside Presidio and detect-secrets."""

import argparse
import asyncio
import json
import re
import statistics
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from pathlib import Path

from redaction_sets import Case, generated, labelled, manuals

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.redaction.redactor import Redaction, Redactor, Rules
from agentmesh_mcp.settings.sections import Models

Spans = Sequence[Sequence[int]]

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
)


async def redacted(redactor: Redactor, text: str, rules: Rules) -> Redaction:
    redaction = await redactor.redact(text, rules, wait_s=0)
    if redaction.blocked:
        sys.exit(redaction.reason)
    return redaction


async def compare(redactor: Redactor, name: str, cases: list[Case], peers: Path | None, *, show: bool) -> None:
    ours = [await redacted(redactor, case.text, Rules()) for case in cases]
    found: dict[str, list[Spans]] = {"AgentMesh": [[(at.start, at.end) for at in each.findings] for each in ours]}
    for peer in ("Presidio", "detect-secrets") if peers else ():
        command = [str(peers), str(HERE / "redaction_peers.py"), peer]
        texts = json.dumps([case.text for case in cases])
        found[peer] = json.loads(await asyncio.to_thread(subprocess.check_output, command, input=texts, text=True))
    harmless = not any(case.spans for case in cases)
    rows: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for tool, answers in found.items():
        for case, spans in zip(cases, answers, strict=True):
            outcomes = _touched(case, spans) if harmless else _caught(case, spans, any_part=tool == "detect-secrets")
            for kind, start, end, gone in outcomes:
                rows[kind][tool].append(gone)
                if show and tool == "AgentMesh" and gone == harmless:
                    marked = f"{case.text[max(0, start - 50) : start]}«{case.text[start:end]}»{case.text[end:][:30]}"
                    print(f"  {kind}: {marked!r}")
    for kind, tools in sorted(rows.items()):
        shares = ", ".join(f"{tool} {statistics.mean(outcomes):.2%}" for tool, outcomes in tools.items())
        print(f"{name}, {len(tools['AgentMesh']):,} {kind}: {shares}")
    changed = [(await redacted(redactor, each.redacted, Rules())).findings for each in ours if each.findings]
    print(f"{name}: a second redaction changed {sum(map(bool, changed))} of {len(changed)}")


def _caught(case: Case, spans: Spans, *, any_part: bool) -> Iterator[tuple[str, int, int, bool]]:
    gone = {at for start, end in spans for at in range(start, end)}
    for kind, start, end in case.spans:
        letters = {at for at in range(start, end) if case.text[at].isalnum()}
        yield kind, start, end, bool(letters & gone) if any_part else letters <= gone


def _touched(case: Case, spans: Spans) -> Iterator[tuple[str, int, int, bool]]:
    for word in re.finditer(r"\S+", case.text):
        yield "words, removed", *word.span(), any(start < word.end() and word.start() < end for start, end in spans)


async def time_lessons(redactor: Redactor, name: str, cases: list[Case]) -> None:
    words = re.findall(r"\S+\s*", "\n".join(case.text for case in cases))
    lessons = ["".join(words[at : at + 200]) for at in range(0, len(words) - 199, 200)][:60]
    times = [await _milliseconds(redactor, lesson) for lesson in lessons]
    p95 = statistics.quantiles(times, n=20, method="inclusive")[-1]
    print(f"{name}, {len(times)} texts of 200 words: p50 {statistics.median(times):.0f} ms, p95 {p95:.0f} ms")


async def time_growth(redactor: Redactor, name: str, unit: str) -> None:
    sizes = (4_000, 16_000, 64_000)
    times = [await _milliseconds(redactor, "".join(islice(cycle(unit), size))) for size in sizes]
    print(f"{name}: " + ", ".join(f"{size:,} characters {ms:,.0f} ms" for size, ms in zip(sizes, times, strict=True)))


async def time_the_loop(redactor: Redactor, text: str) -> None:
    working, waits = asyncio.create_task(redacted(redactor, text, _TENANT)), []
    while not working.done():
        started = time.perf_counter()
        await asyncio.sleep(0.001)
        waits.append((time.perf_counter() - started) * 1000)
    print(f"The event loop's longest wait during {len(text):,} characters: {max(waits):.0f} ms")


async def _milliseconds(redactor: Redactor, text: str) -> float:
    started = time.perf_counter()
    await redacted(redactor, text, _TENANT)
    return (time.perf_counter() - started) * 1000


async def measure(arguments: argparse.Namespace) -> None:
    sets = {path.stem: list(manuals(path) if path.is_dir() else labelled(path)) for path in arguments.sets}
    if arguments.seed is not None:
        sets["generated"] = list(generated(arguments.seed))
    redactor = Redactor(Models().recognizer, Path.cwd(), Clock(), timeout_s=600)
    await redactor.prepare()
    for name, cases in sets.items():
        if arguments.time:
            await time_lessons(redactor, name, cases)
        else:
            await compare(redactor, name, cases, arguments.peers, show=arguments.show)
    if arguments.time and sets:
        name, cases = next(iter(sets.items()))
        prose = "\n".join(case.text for case in cases)
        await time_growth(redactor, name, prose)
        await time_the_loop(redactor, prose[:16_000])
    for unit in _REPEATS if arguments.repeats else ():
        await time_growth(redactor, repr(unit), unit)
    await redactor.aclose()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", type=Path, nargs="*", help="labelled files, or folders of installed packages")
    parser.add_argument("--seed", type=int, help="also generate credentials, from this seed")
    parser.add_argument("--peers", type=Path, help="a Python that has presidio-analyzer and detect-secrets")
    parser.add_argument("--show", action="store_true", help="print each miss and each needless removal")
    parser.add_argument("--time", action="store_true", help="measure time, and not accuracy")
    parser.add_argument("--repeats", action="store_true", help="time texts that repeat a few characters")
    asyncio.run(measure(parser.parse_args()))


if __name__ == "__main__":
    main()
