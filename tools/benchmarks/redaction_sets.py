"""Texts to redact, each with the spans that must go."""

import json
import random
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from redaction_secrets import fill, samples

_KINDS = {
    "PERSON": "names",
    "EMAIL_ADDRESS": "e-mail addresses",
    "PHONE_NUMBER": "phone numbers",
    "STREET_ADDRESS": "street addresses",
    "CREDIT_CARD": "cards",
    "US_SSN": "SSNs",
    "IBAN_CODE": "IBANs",
    "IP_ADDRESS": "IP addresses",
}


@dataclass(frozen=True)
class Case:
    text: str
    spans: tuple[tuple[str, int, int], ...] = ()


def labelled(path: Path) -> Iterator[Case]:
    """JSONL with `text` and `spans`, or lines where «this» must go, `¶` ends a line and `{a9}` is filled."""
    chance = random.Random(0)
    for line in filter(str.strip, path.read_text(encoding="utf-8-sig").split("\n")):
        if path.suffix == ".jsonl":
            row = json.loads(line)
            spans = (each for each in row.get("spans", ()) if each["type"] in _KINDS)
            yield Case(row["text"], tuple((_KINDS[each["type"]], each["start"], each["end"]) for each in spans))
        elif line.startswith("## "):
            kind = line[3:]
        elif not line.startswith("# "):
            parts = re.split("[«»]", fill(line, chance).replace("¶", "\n"))
            edges = [len("".join(parts[:index])) for index in range(1, len(parts))]
            yield Case("".join(parts), tuple((kind, *span) for span in zip(edges[::2], edges[1::2], strict=True)))


def generated(seed: int) -> Iterator[Case]:
    return (Case(each.text, ((f"secrets, {each.kind}", each.start, each.end),)) for each in samples(seed))
