"""Passwords that people make up. The more a word looks like one, the less the text around it has to say."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from enum import Enum, auto

from agentmesh_mcp.redaction.secrets.randomness import wordiness
from agentmesh_mcp.redaction.secrets.values import (
    PASSWORD_WORDS,
    is_joined_words,
    is_label,
    is_stand_in,
    looks_secret,
)
from agentmesh_mcp.redaction.shapes import Span
from agentmesh_mcp.redaction.vocabulary import GRAMMAR, Vocabulary, is_jargon, is_technical

_GETTING_IN = re.compile(
    rf"(?<![A-Za-z])(?:{PASSWORD_WORDS}|\w{{0,12}}(?:store|key|require)pass|su|cryptsetup|(?:log|sign)(?:s|g?ed|g?ing)?(?: me| us| you| back)?[ -]?(?:[io]n|into)s?"
    r"|(?:pre|re)?auth(?:enticat\w{1,4})?|un(?:lock|seal)(?:s|ed|ing)?|(?:de|en)crypt(?:s|ed|ing)?|protected|secured|locked|guarded|gated"
    r"|(?:key|trust)store|keychain|keepass|luks|bitlocker|sudo|wi-?fi|ssid|psk|user ?name|community string|bind dn"
    r"|(?:access|permission) denied|brute[ -]?forc\w{1,3}|break-glass|open(?:s|ed)? with"
    r"|(?:g[eo]ts?|getting|lets?)(?: me| us| you| them)?(?: back)? in(?:to)?)(?![A-Za-z])",
    re.IGNORECASE,
)
# These come up in talk of other things too. `[SECRET]` is not one, or each pass would reach further than the last.
_ACCESS = re.compile(
    r"(?<![A-Za-z])(?:secrets?(?!\])|pass|keys?|tokens?|accounts?|acct|admin\w{0,8}|root|superuser|user|ssh|s?ftp|vpn|rdp|vnc"
    r"|vault|prompt\w{0,3}|typ(?:ed?|ing)|enter(?:ed|ing)?|access|connect(?:s|ed)?|opens?|zip|archive|guess\w{0,3}|crack\w{0,3}"
    r"|leak\w{0,3}|rotat\w{1,4}|reset|hard-?coded|(?:plain|clear) ?text|sticky note|verif\w{1,4}|signed|console|portal|router"
    r"|401|unauthori[sz]ed|rejected|hmac|accept(?:s|ed))(?![A-Za-z])",
    re.IGNORECASE,
)
_WORD = re.compile(
    r"(?<![^\s\"'`(\[,|:/=>*])(?:\w|[@$](?=\w*\d))[\w!@#$%^&*+?~-]{3,63}+(?:\.\d{3,4}+[!#$]?)?+(?![(\[=/]|\.\w)"
)
_NUMBERED = re.compile(
    r"(?P<stem>[A-Za-z]{3,}+(?:[-_!@#$%&*+][A-Za-z]{2,}+){0,3})(?P<joint>[-_.!@#$%&*+]?)(?P<number>\d{1,8}+)"
    r"(?:[-_]?[A-Za-z]++)?[!@#$%&*]*"
)
_WORD_AND_NUMBER = re.compile(
    r"([A-Za-z][a-z]{3,}+(?:[A-Z][a-z]{2,}+){0,2})[_.#@!]?(\d{2,5})(?:[A-Z]?[a-z]{3,})?[!#$]?"
)
_LONG_LABEL = re.compile(r"[A-Za-z][a-z]{3,}\d{3,}")
_NUMBER_FIRST = re.compile(r"\d{2,6}([A-Za-z]{5,})")
_SIGNED = re.compile(r"(?!.*(?:%[2-7][\dA-F]|#[a-z]+-|a-z|@v?\d\Z))(?=.*\d)(?=.*[a-z]).*(?:\w[!@#$%^&*]+\w.*|[!#$])")
# A capital, a number and a sign: `Summer2024!`, `Otter@77`.
_TO_A_POLICY = re.compile(r"((?:[A-Z][a-z]{2,12}){1,4})(?:\d{1,6}[!@#$%*]{1,3}|[!@$]\d{2,6}[!#$]?)")
_TWICE_SIGNED = re.compile(r"[A-Z][A-Za-z]*(?:[!@#$][A-Za-z]+){2,}")
_IN_GROUPS = re.compile(r"(?=.*\d)(?=.*[G-Z])[A-Z\d]{4,5}(?:-[A-Z\d]{4,5}){2,}")
_WELL_KNOWN = re.compile(r"(?i)(?:change(?:me|it)|letmein|opensesame|iloveyou|trustno1|qwerty\w*|abc123|hunter2)\d*!?")
_RESPELLED = re.compile(r"[A-Za-z][013457@$]{1,2}[A-Za-z]")
_LETTERS = [str.maketrans("013457@$", f"o{one}eastas") for one in "il"]
_HEX = re.compile("(?:0x)?[0-9a-fA-F]+")
_SCATTERED = re.compile(r"(?=.*\d\D+\d)(?!\d+x\d+\Z)(?:[a-z\d]+|[A-Z\d]+)|(?!s3)[A-Za-z][a-z]?[0134][a-z]{5,}")
_SIZES = ("16", "32", "64", "128", "256", "384", "512", "1024", "2048", "4096")
_OFFERED = re.compile(
    r"(?:\b(?:with|w/|using|use[sd]?|is|was|be|it'?s|still|now|just|try|tried|typ(?:ed?|ing)|enter(?:ed|ing)?|suppl(?:y|ied|ying)|picked|chose|put|takes|took|wants|needs?|behind|password|passcode|pin|code|by|echo(?: -n)?|(?:key|punch|type) in)"
    r"|(?<!in )(?<!on )\bto|\buser \S{1,30} and|[:?,/]|->)\s[\"'`]?\Z",
    re.IGNORECASE,
)
_SUBJECT = re.compile(r"[\"'`]?(?:, which)? (?:is|was|as|works|worked|unlocks|opens|gets|got)\b")
_NAMED_OTHERWISE = re.compile(
    r"\b(?:(?P<place>on|at|under)|error|host|server|branch|version|tag|ticket|commit) \Z", re.IGNORECASE
)
_IN_PROSE = re.compile(r"(?:\A|(?:[A-Za-z]{2}[,.?!]?|[^\W_] [/-]|<<<|echo -n) [\"'`]?| [a-z]{3,20}:)\Z")
_A_USER = re.compile(r" ([a-z]{3,20}):\Z")
_IN_A_PATH = re.compile(r"/[\w.-]*+/\Z")
_LOCK = re.compile(
    r"(?i)\b(?:unlock|disarm|keypad|padlock|lockbox|lock ?screen|screen ?(?:saver )?lock|(?:key|punch) in(?= \Z| \W| on| at)|combination|passcode|pin\b(?! count))"
)
_CODE = re.compile(r"\d{4,8}[#*]?|\d\d(?:-\d\d){2,3}")
_NEXT_WORD = re.compile(r" ([A-Za-z]+)")
_NEAR, _CLOSE, _BESIDE = 160, 70, 40


class _Likeness(Enum):
    SLIGHT = auto()
    """It could as well be a name in code: `ilovecats5`, `otter-42`."""
    CLEAR = auto()
    """`thistle445`, `gr33nfrog`."""
    STRIKING = auto()
    """Nothing else is written so: `Summer2024!`, `P@ssw0rd`."""


class _Mentions:
    def __init__(self, pattern: re.Pattern[str], text: str) -> None:
        self._spans = [match.span() for match in pattern.finditer(text)]

    def within(self, reach: int, start: int, end: int) -> bool:
        """A mention inside the word itself does not count."""
        after = bisect_left(self._spans, (end, 0))
        before = bisect_left(self._spans, (start, 0)) - 1
        return (after < len(self._spans) and self._spans[after][0] - end < reach) or (
            before >= 0 and start - self._spans[before][1] < reach
        )


def find_homemade(text: str, vocabulary: Vocabulary) -> Iterator[Span]:
    getting_in, access = _Mentions(_GETTING_IN, text), _Mentions(_ACCESS, text)
    for word in _WORD.finditer(text):
        value = word[0].rstrip("?*")
        if value.isalpha() and value[1:].islower() and not _WELL_KNOWN.fullmatch(value):
            continue
        start, end = word.start(), word.start() + len(value)
        before = text[max(0, start - _CLOSE) : start]
        if _IN_A_PATH.search(before):
            continue
        if _CODE.fullmatch(value):
            spoken_of = len(value) >= 6 and getting_in.within(_CLOSE, start, end)
            found = _opens_a_lock(before, text[end : end + _BESIDE], spoken_of=spoken_of)
        elif is_joined_words(value):
            found = getting_in.within(_BESIDE, start, end) and not before.endswith("/")
        elif (likeness := _likeness(value, vocabulary)) is _Likeness.SLIGHT:
            spoken_of = getting_in.within(_CLOSE, start, end) or (
                value[-2:].isdigit() and access.within(_BESIDE, start, end)
            )
            found = spoken_of and bool(_OFFERED.search(before) or _SUBJECT.match(text, end))
        elif likeness is _Likeness.CLEAR:
            spoken_of = getting_in.within(_NEAR, start, end) or access.within(_CLOSE, start, end)
            unexplained = _is_unexplained(value, before, text[end : end + 2])
            found = (spoken_of or unexplained) and not _is_named_otherwise(value, before)
        else:
            found = likeness is _Likeness.STRIKING
        if found:
            yield Span(start, end, "prose")


def _is_named_otherwise(value: str, before: str) -> bool:
    """`on falcon62` is a machine, but few have a number as long as that of `left on falcon624`."""
    named = _NAMED_OTHERWISE.search(before)
    return named is not None and value.isalnum() and not (named["place"] and value[-3:].isdigit())


def _is_unexplained(value: str, before: str, after: str) -> bool:
    """A word of no computing with a number, in prose. No list holds every way to say that it lets one in."""
    made = _WORD_AND_NUMBER.fullmatch(value)
    if made is None or is_jargon(made[1]) or not _IN_PROSE.search(before) or after.startswith((" =", ":", "-")):
        return False
    if user := _A_USER.search(before):
        return not is_jargon(user[1])
    return len(made[2]) > 2 or value[0].isupper() or bool(_OFFERED.search(before))


def _opens_a_lock(before: str, after: str, *, spoken_of: bool) -> bool:
    """`unlocks with 4821`, though not `unlocks with 4821 rows waiting`."""
    counted = (following := _NEXT_WORD.match(after)) and following[1] not in GRAMMAR
    sentence = f"{before.rpartition('. ')[2]} {after.partition('. ')[0]}"
    return bool((spoken_of or _LOCK.search(sentence)) and _OFFERED.search(before)) and not counted


def _likeness(value: str, vocabulary: Vocabulary) -> _Likeness | None:
    if _WELL_KNOWN.fullmatch(value):
        return _Likeness.CLEAR if value.lower().startswith(("change", "qwerty", "abc")) else _Likeness.STRIKING
    if len(value) < 6 or value.isalpha() or is_stand_in(value):
        return _Likeness.CLEAR if value.isalpha() and _is_jumbled(value) else None
    # `Python3!` is an exclamation, and `Sheet1!` a place in a spreadsheet.
    if len(value) >= 9 and (made := _TO_A_POLICY.fullmatch(value)) and not is_technical(made[1]):
        return _Likeness.STRIKING
    # `ssh-ed25519`, `postgresql+pg8000`
    if re.search(r"[a-z][+-][a-z]", value) and all(map(is_technical, re.findall(r"[A-Za-z]{3,}", value))):
        return None
    signed = bool(_SIGNED.fullmatch(value))
    if _is_respelled(value, vocabulary):
        return (
            _Likeness.STRIKING
            if len(value) >= 8 and (signed or len(_RESPELLED.findall(value)) > 1)
            else _Likeness.CLEAR
        )
    if (signed and looks_secret(value)) or _TWICE_SIGNED.fullmatch(value) or _IN_GROUPS.fullmatch(value):
        return _Likeness.CLEAR
    if is_label(value):
        return _Likeness.SLIGHT if _LONG_LABEL.fullmatch(value) and not value.endswith(_SIZES) else None
    if numbered := _NUMBERED.fullmatch(value):
        return _of_a_word_and_a_number(numbered, vocabulary)
    if numbered := _NUMBER_FIRST.fullmatch(value):
        return _Likeness.SLIGHT if vocabulary.is_phrase(numbered[1]) and not _is_a_measure(numbered[1]) else None
    if _is_jumbled(value):
        return _Likeness.CLEAR
    return (
        _Likeness.SLIGHT if _SCATTERED.fullmatch(value) and looks_secret(value) and not _HEX.fullmatch(value) else None
    )


def _of_a_word_and_a_number(match: re.Match[str], vocabulary: Vocabulary) -> _Likeness | None:
    stem, joint, number = match.group("stem", "joint", "number")
    # `INC-4821` is a ticket, and `AADSTS50076` an error.
    if stem.isupper() and (joint or len(stem) < 5 or len(number) > 4):
        return None
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", stem)
    if len(words) > 1 and (joint == "_" or any(word.isupper() for word in words)):
        return _Likeness.CLEAR if _is_jumbled(match[0]) else None
    versioned = is_technical(stem) and len(number) <= 2 and int(number) < 30 and number[0] != "0"
    if (
        len(stem) > 3
        and len(number) >= (3 if joint in ("-", "_") and stem.islower() else 2)
        and number not in _SIZES
        and not versioned
    ):
        return _Likeness.CLEAR
    english = all(map(vocabulary.is_phrase, words)) and not is_technical(stem)
    # `getUser2` is a function.
    if english and not re.match("[a-z]+[A-Z]", stem):
        return _Likeness.SLIGHT
    return _Likeness.CLEAR if _is_jumbled(match[0]) else None


def _is_a_measure(word: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)(?:second|minute|hour|week|month|year|byte|char(?:acter)?|digit|round|time)s?", word)
    )


def _is_respelled(value: str, vocabulary: Vocabulary) -> bool:
    """Whether it is English with digits and signs in the place of letters."""
    for part in re.split(r"[-_!#%&*+]", value):
        if _RESPELLED.search(part) and not is_label(part):
            stem = part.rstrip("0123456789@$")
            spellings = (each.translate(letters) for each in (stem, part[: len(stem) + 1]) for letters in _LETTERS)
            if any(len(each) >= 5 and vocabulary.is_phrase(each) for each in spellings):
                return True
    return False


def _is_jumbled(value: str) -> bool:
    """Whether it, or what follows a short prefix, is letters and digits in no order. Hex is more often an id."""
    body = re.sub(r"\A[a-z]{2,5}[-_]", "", value)
    if len(body) < 8 or not body.isalnum() or body.isupper() or _HEX.fullmatch(body):
        return False
    if re.fullmatch(r"(?:[A-Z][a-z]+){2,}", body):
        return False
    changes = len(re.findall(r"\d+|\D+", body))
    return wordiness(body) < (0.75 if changes >= 4 and body.islower() else 0.5) and looks_secret(body)
