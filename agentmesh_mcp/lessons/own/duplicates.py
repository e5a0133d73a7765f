"""Whether two lessons say the same.

A wrong yes loses a lesson, and an embedding puts "use X" beside "never use X", so this goes by the words: they must be
the same and in the same order, apart from what cannot change the advice.
"""

import hashlib
import re
import unicodedata

import Stemmer

_FILLERS = frozenset(("a", "an", "the", "please", "should", "you", "that", "is", "are"))
_STRESSES = frozenset(("always", "just", "simply"))
"""Fillers too, but for after a negation: "do not always retry" is not "never retry"."""
_PRONOUNS = frozenset(("it", "them", "they"))
_CONDITIONS = frozenset(("if", "unless", "before", "after", "while", "until", "once", "on", "in", "for", "to", "with"))
_ALIKE = (
    (
        re.compile(r"\b(?:do not|don't|dont|does not|doesn't|should not|shouldn't|must not|mustn't|never)\b", re.I),
        "not",
    ),
    (re.compile(r"\b(?:when|whenever)\b", re.I), "if"),
    (re.compile(r"\b(?:make sure|be sure|remember) to\b", re.I), ""),
    (re.compile(r"\brather than\b", re.I), "instead of"),
    (re.compile(r"(?<=\w )(?<!\bif )(?<!\bavoid )(?:by )?using\b", re.I), "with"),
)
_WORD = re.compile(
    r"""
    `[^`]*+` | (?<!\w)(?:'[^'\s]{0,64}+'|"[^"\s]{0,64}+")(?!\w)     # code, and a quoted value
    | (?<!\w)--?\w++ | /?\w++(?:(?:[.:']|(?<=\d)[-,](?=\d))\w++)*+  # a flag, a word, a number or a part of a path
    | (?<!\S)[-.,;:'"]++(?!\S) | -- | [!?:.](?=[\w=/]) | [,:](?=[)\]])  # punctuation that is itself the subject
    | [^\w\s.,;:!?'"-]
    """,
    re.VERBOSE,
)
_PLURAL = re.compile(r"(?<=[cs]h|ss|.x)es?$|s$")
_SENTENCE_END = re.compile(r"(?<=[.!?;])\s+")


def gist(content: str) -> int:
    """Equal for any two contents that `says_the_same` could pass."""
    words = sorted(_words(content)[0])
    return int.from_bytes(hashlib.blake2b("\0".join(words).encode(), digest_size=7).digest())


def says_the_same(title: str, content: str, old_title: str, old_content: str) -> bool:
    (new, new_turned), (old, old_turned) = _words(content), _words(old_content)
    # "When the API fails, retry it" is "Retry the API when it fails".
    referring = new_turned != old_turned and _PRONOUNS.intersection(_WORD.findall(f"{content} {old_content}".lower()))
    if new != old and not (referring and _one_phrase_moved(new, old)):
        return False
    heading, old_heading = (set(_words(each)[0]).difference(new) for each in (title, old_title))
    # One title may say more than the other. Two that each say something else may be about different things.
    return (heading <= old_heading or old_heading <= heading) and "not" not in heading ^ old_heading


def _words(text: str) -> tuple[list[str], bool]:
    """The words that carry meaning, with a leading condition moved to its sentence's end; and whether one was."""
    text = " ".join(unicodedata.normalize("NFC", text).replace("\u2019", "'").split())
    for pattern, plain in _ALIKE:
        text = pattern.sub(plain, text)
    stemmer, found, turned = Stemmer.Stemmer("english", 0), [], False
    for sentence in _SENTENCE_END.split(text):
        head, comma, rest = sentence.partition(", ")
        if comma and head.partition(" ")[0].lower() in _CONDITIONS:
            sentence, turned = f"{rest.removeprefix('then ')} {head}", True
        before, negated = "", False
        for word in _WORD.findall(sentence):
            if _is_exact(word, before):
                found.append(word if before or not word.istitle() else word.lower())
            elif word.lower() not in _FILLERS | _PRONOUNS and (negated or word.lower() not in _STRESSES):
                found.append(_singular(word.lower(), stemmer))
            before, negated = word, negated or word.lower() == "not"
    return found, turned


def _singular(word: str, stemmer: Stemmer.Stemmer) -> str:
    """Not the stem, which "production" shares with "product". That only keeps "https" from being taken for a plural."""
    plain = word[:-3] + "y" if word.endswith("ies") else _PLURAL.sub("", word)
    return plain if plain != word and stemmer.stemWord(plain) == stemmer.stemWord(word) else word


def _is_exact(word: str, before: str) -> bool:
    """Code, a flag, a unit or a label, where case and endings matter."""
    unit = before[-1:].isdigit() and len(word) <= 3 and not word.islower()
    label = word == "IT" or (word == "A" and bool(before))
    return not word.isalpha() or unit or bool(re.search("[a-z][A-Z]", word)) or label


def _one_phrase_moved(new: list[str], old: list[str]) -> bool:
    if sorted(new) != sorted(old):
        return False
    differing = [place for place, pair in enumerate(zip(new, old, strict=True)) if pair[0] != pair[1]]
    new, old = (each[differing[0] : differing[-1] + 1] for each in (new, old))
    return "not" not in new and "\0".join(["", *new, ""]) in "\0".join(["", *old, *old, ""])
