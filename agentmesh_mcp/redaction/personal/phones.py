"""Phone numbers. Digits alone could be anything, so a number needs a dialling prefix, a phone's layout or a cue."""

import re
from collections.abc import Iterator
from functools import lru_cache

from presidio_analyzer.predefined_recognizers import PhoneRecognizer

from agentmesh_mcp.redaction.shapes import Span

_PHONES = PhoneRecognizer(supported_regions=("US", "GB", "DE", "FR", "IN", "BR", "AU", "CN"))

_CANDIDATE = re.compile(
    r"(?<![\w.+#$])(?:(?<!/)|(?=\d{3}-\d{3}-\d{4}))(?<!\w-)(?<!\d[:,])(?P<number>(?:\+ ?|\(\+?(?=\d{1,5}\)))?\d{1,15}+"
    r"(?:(?:[ ./-]|\)[ .-]?| ?\((?=\d{1,5}\))| - )\d{1,12}+(?![:/]\d\d\b)){0,7}+)"
    r"(?: ?(?:x|ext\.?|extension) ?\d{1,6})?+(?![\w%])"
)
_WORDS = (
    r"phone|\btel\b|mobile|\bcell\b|\bfax|\bcall(?:ed|ing)?\b|\bdial|\bring\b|\btext(?:ed)?\b|\bsms|whatsapp|hotline|landline|"
    r"voicemail|\bpager?\b(?= \w+ (?:at|on))|\breach|\bcontact|\banswer|\bdesk\b|\boffice\b|msisdn|\bmob\b|\bph\b|"
    r"\bt[eé]l[eé][fp](?:on|oon)|\btél\b|\btlf|\bhandy\b:|\bm[oó][bv]il\b|\bcel+ular|\bllam[ae]|"
    r"\bappele|\banruf|(?<!\w)(?:тел|звон)|电话|電話|手机|携帯|전화"
)
_CUE_BEFORE = re.compile(
    rf"{_WORDS}|\b(?:my|his|her|their|your|our|'s) (?:\w+ )?num(?:ber)?\b|messages? (?:to|on|me)\b", re.I
)
_LETTERED = re.compile(r"(?<![\w-])1-8(?:00|33|44|55|66|77|88)-(?=[\d-]{0,8}[A-Z])(?:-?[A-Z\d]){7,10}\b")
_CUE_AFTER = re.compile(r"[ (-]{1,3}(?:office|fax|mobile|cell|home|work|phone)\b", re.IGNORECASE)
_LAYOUT = re.compile(
    r"(?:(?:00)?1[ .-])?(?:\(\d{3}\) ?|\d{3}[.-])\d{3}[ .-]\d{4}|\(\d{2,5}\)[ -]?\d{3,5}[ -]?\d{2,5}(?:[ -]\d{2,4})?"
    r"|0[1-9]\d{0,3}(?:[ -]\d{2,8}){1,4}|0[1-9](?:\.\d\d){4}|00[1-9]\d{0,2}(?:[ -]\d{1,8}){2,5}"
    r"|[6-9]\d\d(?: \d\d){3}|1[3-9]\d[ -]\d{4}[ -]\d{4}"
)
_OTHER = re.compile(
    r"(?:\d{4}([./-])\d\d?\1\d\d?|\d\d?([./-])\d\d?\2(?:19|20)\d\d)(?: .*)?|\d+\.\d+|\d{1,3}(?:\.\d{1,3}){3}"
    r"|(?:19|20)\d\d ?- ?(?:19|20)\d\d|\d{1,3}(?:[ .]?000){2,}0*|\d+00 ?[-/] ?\d+00|(?:\d ){4,}.*"
    r"|1[5-9]\d{8}(?:\d{3})?|\d{1,3}0{5,}"
)
_UNIT = re.compile(r" ?(?:[kmgt]i?b|bytes|[mnµ]?s|seconds|times|rows|records|tokens|requests|items|characters)\b", re.I)


def find_phones(text: str) -> Iterator[Span]:
    yield from (Span(*match.span(), "phone") for match in _LETTERED.finditer(text))
    for match in _CANDIDATE.finditer(text):
        number = match["number"]
        digits = sum(map(str.isdigit, number))
        if 7 <= digits <= 17 and not _UNIT.match(text, match.end()) and _is_phone(match, number, digits):
            yield Span(*match.span(), "phone")


def _is_phone(match: re.Match[str], number: str, digits: int) -> bool:
    if number.startswith(("+", "(+")):
        return (digits >= 8 and not re.fullmatch(r"\+ .*|\+\d+\.\d{1,6}", number)) or _is_dialable(number)
    before = match.string[max(0, match.start() - 48) : match.start()]
    if _OTHER.fullmatch(number):
        return number.isdigit() and bool(re.search(r"(?i)phone|mobile|电话|手机", before[-20:]))
    # A bare run of digits needs its cue close by: "the call returned 4294967295".
    if number.isdigit():
        before = " ".join(before.split()[-3:])
        before = (
            "" if re.search(r"(?i)(?:returned|returns|took|id|code|error|with|reache[ds])\W*\Z", before) else before
        )
    if _CUE_BEFORE.search(before) or _CUE_AFTER.match(match.string, match.end()):
        return digits <= 15
    if _LAYOUT.fullmatch(number):
        return digits >= 8
    if number.isdigit():
        return number.startswith("0") and digits in (10, 11) and _is_dialable(number)
    return bool(re.fullmatch(r"\d{3}-\d{4}", number) and not number.endswith("00")) or (
        9 <= digits <= 12 and "." not in number and _is_dialable(number)
    )


@lru_cache(maxsize=1)
def _is_dialable(number: str) -> bool:
    return any(found.end - found.start == len(number) for found in _PHONES.analyze(number, ["PHONE_NUMBER"]))
