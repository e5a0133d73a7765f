"""Secrets that a sentence gives away: "the password is …", "use … as the token"."""

import re
from collections.abc import Iterator

from agentmesh_mcp.redaction.secrets.randomness import wordiness
from agentmesh_mcp.redaction.secrets.values import (
    is_code,
    is_joined_words,
    is_stand_in,
    looks_like_a_password,
    looks_secret,
)
from agentmesh_mcp.redaction.shapes import Span
from agentmesh_mcp.redaction.vocabulary import GRAMMAR, Vocabulary

_MENTION = re.compile(
    r"(?<![A-Za-z0-9])(?:(?P<password>pass(?:word|wd|phrase|code|wort)s?|pwd?|creds|credentials?|pass(?= is| was|:)"
    r"|basic auth(?= is| was|:)|mot de passe|contraseña|senha|kennwort|wachtwoord"
    r"|hasło|пароль|密码|密碼|パスワード|비밀번호"
    r"|(?:log(?:ged|s)?[ -]?[io]n|sign(?:ed|s)?[ -]in|authenticated?)(?= with| as| using| is|:))"
    r"|(?P<phrase>(?:seed|recovery|secret) phrase|mnemonic)"
    r"|secrets?|tokens?|(?:api)?keys?|(?:recovery|backup|access|auth) codes?|(?:t?otp|2fa|mfa) seed|密钥|令牌"
    r"|(?P<digits>pin|otp|cv[vc]|(?:verification|2fa|mfa|security|door|gate|alarm|unlock|one-time) code))"
    r"(?![A-Za-z0-9_/=(-]|\.\w)",
    re.IGNORECASE,
)
# These say less, so only a word that looks much like a password goes.
_HINT = re.compile(
    r"\b(?:log-?[io]ns?|(?:key|trust)store|unlock(?:s|ed)?|decrypt(?:s|ed)?|sudo|wi-?fi|ssid|opens with|user ?name)\b",
    re.IGNORECASE,
)
_NEARBY = re.compile(r"(?<![^\s\"'`(\[,|:/=])[A-Za-z0-9][\w!@#$%^&*+?~-]{5,63}+(?![(\[=]|\.\w)")
# How people make a password: a word and a number, or with signs and digits in the place of letters.
_HOMEMADE = re.compile(r"[A-Za-z]{4,}[_-]?\d{2,}[!@#$%&*?]*|(?=.*\d)(?=.*[a-z]).*(?:\w[!@#$%^&*]+\w.*|[!#$])")
_ERROR_CODE = re.compile(r"[A-Z]{2,8}\d{3,7}")
_GROUPED_DIGITS = re.compile(r"\d{6,}|\d{3,}(?:-\d{3,})+")
_SIZED = re.compile(r"\D+(?:16|32|64|128|256|384|512)")
_WORD = re.compile(r"[ \t]{0,8}+(?:(?:(?<=:)|(?<= is)|(?<= was)|(?<= to))\s{1,8}+)?+(\S{1,512}+)")
_WORD_BEFORE = re.compile(
    r"(?<!\S)(\S{6,128}+) (?:as|is|was|for|in|into) (?:the|my|our|your|its|a|his|her|their) (?:[\w-]{1,20} ){0,3}\Z"
)
_STATED = re.compile(
    r"(?: (?:for|of|to|on) (?:[\w.@'\[\]-]{1,40} ){0,4}?[\w.@'\[\]-]{1,40})?"
    r"(?: (?:is|was)(?: now| still| just| set to| (?:changed|reset) to)?|'s| (?:has been )?(?:set|changed|reset) to):? "
    r"(?:[\"'`](?P<quoted>[^\"'`\n]{3,128})[\"'`]|(?P<words>[\w-]{2,40}(?: [\w-]{2,40}){0,11}+)(?P<stop>[.,;!\n]|\Z)?)"
)
_SEED_WORDS = re.compile(r"(?: is| was)?:?\s{1,4}[\"'`]?([a-z]{3,8}(?:\s[a-z]{3,8}){11,23})\b")
_CHANGED = re.compile(r"\b(?:set|reset|changed?|updated?) (?:[\w'-]{1,20} ){0,3}\Z", re.IGNORECASE)
_CHANGED_TO = re.compile(r" to (?:[\"'`](?P<quoted>[^\"'`\n]{3,128})[\"'`]|(?P<words>[\w-]{2,40})(?P<stop>(?!))?)")
_OTHER_KEY = re.compile(
    r"(?:primary|foreign|partition|sort|cache|idempotency|public|object|row|dict\w*|registry) \Z", re.I
)
_DESCRIBES = re.compile(
    r"\w+(?:ed|ing|ly|ble|ive|al|ent|ant|ary|ory|ous|less|ful|ic|en|own)|wrong|(?:in)?correct|(?:in)?valid|empty|blank|"
    r"weak|strong|long|short|right|fine|good|bad|(?:un)?safe|(?:in)?secure|(?:un)?set|reset|sent|kept|lost|old|new|stale|"
    r"secret|private|random|unique|simple|complex|easy|hard|null|plain(?:text)?|cleartext|gone|read|case-\w+|useless"
)
_REACH = 9
_NEAR = 160
_CLOSE = 40


def find_mentioned(text: str, vocabulary: Vocabulary) -> Iterator[Span]:
    for hint in _HINT.finditer(text):
        yield from _nearby(text, hint, _NEAR // 3)
    for mention in _MENTION.finditer(text):
        before = text[max(0, mention.start() - 200) : mention.start()]
        if mention[0].lower().startswith("key") and _OTHER_KEY.search(before[-16:]):
            continue
        for start, end in _candidates(text, mention, before):
            if _is_secret(text[start:end], mention):
                yield Span(start, end, "prose")
        if mention["password"]:
            yield from _nearby(text, mention, _NEAR)
        if mention["phrase"] and (words := _SEED_WORDS.match(text, mention.end())):
            if len(GRAMMAR.intersection(words[1].split())) <= 2:
                yield Span(*words.span(1), "prose")
        elif mention[0].lower() == "secret" and (stated := _STATED.match(text, mention.end())):
            # "The secret is caching" is a figure of speech.
            span = _stated(stated, vocabulary)
            if span and (stated["quoted"] or not vocabulary.is_ordinary(text[slice(*span)].split()[0])):
                yield Span(*span, "prose")
        elif mention[0].lower().startswith(("pass", "pw")):
            changed = _CHANGED_TO.match(text, mention.end()) if _CHANGED.search(before[-80:]) else None
            if (stated := changed or _STATED.match(text, mention.end())) and (span := _stated(stated, vocabulary)):
                yield Span(*span, "prose")


def _nearby(text: str, mention: re.Match[str], reach: int) -> Iterator[Span]:
    """Further off, and in either direction, a word must look more like a password."""
    for word in _NEARBY.finditer(text, max(0, mention.start() - reach), mention.end() + reach + 64):
        value = word[0].rstrip("?*")
        is_error = text.endswith("error ", 0, word.start()) and _ERROR_CODE.fullmatch(value)
        if is_error or (word.start() <= mention.start() and text.startswith("%", mention.end(), word.end())):
            continue
        close = mention.start() - _CLOSE < word.end() and word.start() < mention.end() + _CLOSE
        if close and is_joined_words(value) and not text.endswith("/", 0, word.start()):
            yield Span(word.start(), word.start() + len(value), "prose")
        if word.start() > mention.end() + reach or _SIZED.fullmatch(value) or not looks_secret(value):
            continue
        unspeakable = len(value) >= 8 and value.isalnum() and not value.isupper() and wordiness(value) < 0.5
        if _HOMEMADE.fullmatch(value) or (unspeakable and not re.fullmatch("[0-9a-f]+", value)):
            yield Span(word.start(), word.start() + len(value), "prose")


def _candidates(text: str, mention: re.Match[str], before: str) -> Iterator[tuple[int, int]]:
    if before.endswith(" ") and (earlier := _WORD_BEFORE.search(before)):
        yield _trimmed(earlier[1], mention.start() - len(before) + earlier.start(1))
    at = mention.end()
    # After a quote or a bracket, the mention is a name in code or data.
    if text[at : at + 1] in '"]>':
        return
    for _ in range(_REACH):
        word = _WORD.match(text, at)
        if word is None:
            return
        yield _trimmed(word[1], word.start(1))
        at = word.end()
        if word[1].endswith(".") or '","' in word[1]:
            return


def _trimmed(word: str, start: int) -> tuple[int, int]:
    inner = word.lstrip("\"'`(*" if word.endswith("*") or word.startswith("**") else "\"'`(")
    start += len(word) - len(inner)
    inner = re.split(r"[\"`]|'(?!\w)", inner, maxsplit=1)[0]
    return start, start + len(inner.rstrip(".,;:)").rstrip("*"))


def _is_secret(value: str, mention: re.Match[str]) -> bool:
    if mention["digits"]:
        stated = re.match(
            r"(?: code| number)?(?: for (?:\w+ ){0,3}\w+)?(?: is| was|:)? \d", mention.string[mention.end() :][:60]
        )
        return bool(stated) and value.isdigit() and 3 <= len(value) <= 10
    if re.search(r"\w{3}=[^=]|@[\w-]+\.[a-z]{2,}\Z", value[:100]):
        return False
    if _ERROR_CODE.fullmatch(value) and f"error {value}" in mention.string[mention.end() : mention.end() + _NEAR]:
        return False
    if mention["password"]:
        return looks_like_a_password(value)
    if mention[0].lower().endswith(("code", "codes")) and _GROUPED_DIGITS.fullmatch(value):
        return True
    return looks_secret(value) and len(value) >= (12 if mention[0].lower().startswith("key") else 8)


def _stated(match: re.Match[str], vocabulary: Vocabulary) -> tuple[int, int] | None:
    """A password made of plain words, which only the grammar around it tells from a remark about one."""
    if match["quoted"]:
        return None if is_stand_in(match["quoted"]) or is_code(match["quoted"]) else match.span("quoted")
    words = match["words"].split()
    leading = next((words[:index] for index, word in enumerate(words) if word.lower() in GRAMMAR), words)
    if not leading or is_stand_in(leading[0]) or is_code(leading[0]):
        return None
    start, first = match.start("words"), leading[0]
    if len(leading) >= 4 and not first.endswith(("ed", "ing", "ly")) and not first.isdigit():
        return start, start + len(" ".join(leading))
    if _DESCRIBES.fullmatch(first.lower()) and all(map(vocabulary.is_ordinary, first.split("-"))):
        return None
    if re.fullmatch(r"\w+-(?:encoded|encrypted|hashed|signed|based|protected|derived|generated)", first):
        return None
    alone = len(leading) == 1 and (match["stop"] is not None or len(words) > 1)
    unusual = not any(map(str.isdigit, first)) and not all(map(vocabulary.is_ordinary, first.split("-")))
    return (start, start + len(first)) if len(first) >= 4 and (alone or unusual or first.count("-") >= 2) else None
