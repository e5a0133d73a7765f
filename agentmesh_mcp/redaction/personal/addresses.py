"""Street addresses: something only an address has, and the names and numbers on either side of it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from agentmesh_mcp.redaction.personal.software import is_a_known_tool
from agentmesh_mcp.redaction.placeholders import PLACEHOLDER
from agentmesh_mcp.redaction.shapes import Span
from agentmesh_mcp.redaction.vocabulary import GRAMMAR, Vocabulary, is_technical, word_list

_STREETS = word_list("streets")
_PLACES = word_list("places")
_LANDMARKS = word_list("landmarks")
_PARTICLES = word_list("particles") | {"am", "an", "im", "do", "na", "nad", "y", "e"}
_UNITS = word_list("units")
_ENGLISH = ("street", "road", "lane", "highway", "terrace", "crescent", "alley")
_NUMBERED_PARTS = ("House", "Villa", "Plot", "Flat", "Block", "Lot", "Shop", "Unit")
_PARTS_IN_A_ROW = re.compile(
    r"\w+ \d{1,4}[A-Z]?, (?:(?:Street|Road|Lane|Sector|Block|Tower) \w|(?:[A-Z]\w+ ){1,3}(?:Estate|Park|House)\b)"
)
_LANES = ("Lane", "End", "Close", "Crescent", "Terrace", "Mews", "Gardens", "Cottage", "Farm")
_VILLAGE = re.compile(r", ([A-Z]\w+)")
_MONTHS = frozenset(["jan.", "feb.", "apr.", "aug.", "sep.", "oct.", "nov.", "dec."])
_VERBS = ("Try", "Use", "See", "Visit", "Enter", "Type", "Check", "Set")
_COMPOUND = re.compile(
    r"\w{2,}(?:stra(?:ss|ß)e|gasse|promenade|ufer|chaussee|markt|singel|weg|platz|allee|damm|straat|laan|plein|gracht|kade|steeg|dreef|gatan?|gade|vägen|väg|"
    r"gränd|vej|veien|vegen|vei|stræde|stien|katu|tie|kuja|polku|vegur|braut|str[aæ]e?ti|stígur|utca|caddesi|sokak)|\w{4,}str"
    r"|[\w-]{3,}-(?:ku|shi|cho|chome|machi|dong|gu|ro|daero|gil)"
)
_RURAL = re.compile(r"\w{3,}(?:wood|field|brook|dale|hurst|ford|bury|bank|croft|leigh|mead|moor|wick|ton)")
_TOKEN = re.compile(rf"{PLACEHOLDER.pattern}|\d++(?:\.\d++)++|[^\W_]++(?:['/&-][^\W_]++)*+")
_GAP = re.compile(r" - |[./°]?\)?[ ,#(]{0,6}(?:\r?\n[ \t>?*|,]{0,12}){0,2}")
_NUMBER = re.compile(
    r"\d{1,6}(?:[a-z]|st|nd|rd|th)?(?:[/-](?:\d{1,5}[a-z]?|i{1,3}|hs|[a-d]))?|\d\d?(?:[/-]\d{1,3}){2}", re.IGNORECASE
)
_POSTCODE = re.compile(r"[A-Z]\d{4}|[A-Z]{1,2}\d[A-Z\d]?|\d[A-Z]{2}|\d[A-Z]\d")
_CERTAIN = re.compile(
    r"\b(?:p\.? ?o\.? box|post office box|postfach|postbus|apt\.?|apartment|(?<!test )suite|ste\.) #?\d{1,6}[a-z]?\b"
    r"|\b(?:psc|unit) \d{1,5},? box \d{1,5}|(?:\bus(?:s|ns|nv|cgc) [^\n]{1,30}\s{1,4})?\b[adf]po,? a[aep] \d{5}"
    r"|(?-i:\b[A-Z][a-z]{2,20}, [A-Z]{2} \d{5}\b|\b[A-Z]{1,2}\d[A-Z\d]? \d[ABD-HJLNP-UW-Z]{2}\b(?<!\d[GT]B)"
    r"|\b[A-Z]\d[A-Z] \d[A-Z]\d\b|\b(?:NSW|VIC|QLD|TAS) \d{4}\b)",
    re.IGNORECASE,
)
_CUE = re.compile(
    r"(?:(?:ad+res+e?s?|dirección|endereço|indirizzo|anschrift|(?:place|house|home|flat) is)\b[^.\n]{0,30}"
    r"|(?:\b(?:live[sd]?|living|located|reside[sd]?|offices?|meet|arrived?|moved?|moving|sen[dt]|"
    r"ship(?:ped)?|deliver(?:ed)?|mail(?:ed)?|return|taxi|drive|drop\w*|pick\w*|stay(?:s|ing)?|side|enter)\b[^.\n]{0,24}"
    r"\b(?:at|on|to|in|of)|street\w{0,8})\W{0,3})\W{0,8}\Z",
    re.IGNORECASE,
)
_TOWN = re.compile(r", (?!19|20)\d{4} ([A-Z]\w+)|, ([A-Z]\w+) \d{5,6}")
_CODES = r"(?:\d{5,6}|\d{3} \d{2,3}|\d{2,5}-\d{3,4}|[A-Z]\d{4}|(?!19[5-9]|20[1-3])\d{4}(?: ?[A-Z]{2})?)"
_POSTAL_TOWN = re.compile(rf"[,\n] ?(?:(?:[A-Z]{{1,2}}-)?{_CODES},? (\w+)|(?:\w+ )?(\w+),? (?:- )?{_CODES}\b)")
_BARE_STREET = re.compile(r" (\w+) (\w+)(?: \w+)?, \w+ \d{1,3},")
_CAPITALISED = r"(?: [^\W\da-z_][^\W\d_]{1,24}+\b){%d,3}+"
_NAME_AND_PLACES = re.compile(rf"({_CAPITALISED % 0})((?:,{_CAPITALISED % 1}){{1,3}}+)(?! (?:and|or|\d\d?)\b|,? \[)")
_AFTER_A_NUMBER = re.compile(r" (?P<compass>(?i:[ns][ew]?|[ew])\.? )?(?P<name>[\w-]{3,30})(?P<comma>,)?")
_YEAR = re.compile(r"(?:19|20)\d\d")
_CORNER = re.compile(r"(?:the )?(?:corner|intersection) of \Z", re.IGNORECASE)
_NUMBER_SIGN = re.compile(r"(?:H\.)?N[or]\.?:? ?(?=\d)")
_HAN = r"[\u3040-\u30ff\u3400-\u9fff]"
_EAST_ASIAN = re.compile(
    rf"[\u3400-\u9fff]{{1,8}}[都道府県省市]{_HAN}{{0,16}}[区區町村县縣市路街道]{_HAN}{{0,12}}+"
    r"(?: ?\d{1,5}(?: ?(?:丁目|番地?|[号號弄巷室楼樓栋]|单元|-))?){1,6}+"
    r"|[가-힣]{2,8}[시도] (?:[가-힣]{1,8}[시군구] ){1,2}[가-힣]{1,12}[로길동](?: ?\d{1,5}(?: 번?길|-)?){1,3}"
)
_REACH = 16


@dataclass(frozen=True, slots=True)
class _Token:
    start: int
    end: int
    word: str
    joined: bool
    """Whether only what may stand inside an address lies between it and the token before."""

    @property
    def is_number(self) -> bool:
        return bool(_NUMBER.fullmatch(self.word))


def find_addresses(text: str, vocabulary: Vocabulary) -> Iterator[Span]:
    if not text.isascii():
        yield from (Span(*match.span(), "address") for match in _EAST_ASIAN.finditer(text))
    # `No. 88` is read as one number.
    reader = _Reader(_NUMBER_SIGN.sub(lambda match: "0".ljust(len(match[0])), text), vocabulary)
    certain = [match.span() for match in _CERTAIN.finditer(text)][::-1]
    read = 0
    for index, token in enumerate(reader.tokens):
        while certain and certain[-1][1] <= token.start:
            certain.pop()
        if (certain and certain[-1][0] <= token.start) or (index >= read and reader.is_anchor(index)):
            first, last = reader.edge(index, -1), reader.edge(index, 1)
            start = reader.tokens[first].start
            corner = _CORNER.search(text, max(0, start - 24), start)
            read = last + 1
            yield Span(corner.start() if corner else start, reader.tokens[last].end, "address")


def _is_a_tool(word: str) -> bool:
    return is_technical(word) or is_a_known_tool(word)


def _is_rural(word: str) -> bool:
    return bool(_RURAL.fullmatch(word.lower()))


class _Reader:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self._text = text
        self._vocabulary = vocabulary
        self.tokens: list[_Token] = []
        end, before = 0, ""
        for match in _TOKEN.finditer(text):
            gap = text[end : match.start()]
            # A full stop ends the address, unless it marks an abbreviation or an ordinal.
            stops = (
                gap.startswith(".")
                and ((gap == "." and len(before) > 1) or len(before) > 4)
                and before.lower() not in _STREETS
                and not before.endswith("str")
            )
            joined = (
                bool(before) and not stops and bool(_GAP.fullmatch(gap)) and match[0][0] != "[" and before[0] != "["
            )
            self.tokens.append(_Token(*match.span(), match[0], joined))
            end, before = match.end(), match[0]

    def is_anchor(self, index: int) -> bool:
        token = self.tokens[index]
        word = token.word.lower()
        if token.word in _LANES and index and token.joined and self.tokens[index - 1].word.istitle():
            # `Church End, Wendlebury`: a house in a village may have no number.
            village = _VILLAGE.match(self._text, token.end)
            if village and self._is_foreign(village[1]):
                return True
        if word in _STREETS or word in _PLACES:
            return self._is_street(index)
        if not _LANDMARKS.isdisjoint((word, word.removesuffix("s"))) and token.word.istitle():
            return self._is_landmark(index)
        if token.word in _NUMBERED_PARTS:
            return bool(_PARTS_IN_A_ROW.match(self._text, token.start))
        if token.is_number:
            return self._is_house_number(index)
        return False

    def edge(self, index: int, step: int) -> int:
        """The furthest token in one direction that is a part of the same address."""
        edge, bridged = index, 0
        lower = (
            self.tokens[index].word.islower()
            or any(each.word.islower() and each.word in _STREETS | _UNITS for each in self._run(index, 1, 3))
            or self._text[max(0, self.tokens[index].start - 30) : self.tokens[index].end + 30].islower()
        )
        for distance, token in enumerate(self._run(index, step, _REACH), 1):
            word = token.word.lower()
            at = index + distance * step
            if step < 0 and (token.word in _VERBS or ("\n" in self._gap(at + 1) and not self._line_has_number(at))):
                break
            if (self._belongs(token, lower=lower) or self._is_part_of_a_house(at)) and not self._is_label(token):
                edge, bridged = at, 0
            elif (
                word in _PARTICLES
                or word in ("and", "of", "upon")
                or (word not in GRAMMAR and (lower or step > 0 or word in _PLACES))
            ):
                bridged += 1
                if bridged > (2 if lower or word in _PARTICLES else 1):
                    break
            else:
                break
        return edge

    def _is_street(self, index: int) -> bool:
        """`12 Mill Road`, `Rue de Virton 38`, `Baker Street`."""
        token = self.tokens[index]
        word = token.word.lower()
        for step in (-1, 1):
            names: list[_Token] = []
            for each in self._run(index, step, 5, one_line=True):
                if each.is_number and each.word[-2:].lower() not in ("st", "nd", "rd", "th"):
                    if names and self._names_a_street(names, token, step):
                        return True
                    break
                if each.word.lower() in GRAMMAR and each.word.lower() not in _PARTICLES | {"first"}:
                    break
                names.append(each)
            written_out = word in ("street", "avenue", "road", "boulevard") and token.word.istitle()
            if step < 0 and written_out and names and names[0].word.istitle():
                return True
        # `12 rue Victor Hugo`
        neighbours = [*self._run(index, -1, 1, one_line=True), *self._run(index, 1, 1, one_line=True)]
        if token.word == "Broadway" and neighbours and neighbours[0].is_number:
            return True
        if len(neighbours) < 2 or not neighbours[0].is_number:
            return False
        following = neighbours[1].word
        return following.lower() in _PARTICLES - GRAMMAR or (word in _STREETS and self._is_foreign(following))

    def _is_landmark(self, index: int) -> bool:
        """`731 Monica Springs`, though not `3 Key Points`."""
        before = list(self._run(index, -1, 2, one_line=True))
        if len(before) < 2 or not (before[0].word.istitle() and before[1].word.isdigit()):
            return False
        name = before[0].word
        return self._is_foreign(name) or (len(before[1].word) > 4 and not is_technical(name))

    def _names_a_street(self, names: list[_Token], kind: _Token, step: int) -> bool:
        words = [each.word for each in names if each.word.lower() not in _PARTICLES]
        if not words or any(map(is_technical, words)):
            return False
        capitals = all(word[0].isupper() or word[0].isdigit() for word in words)
        if kind.word.lower() in _STREETS:
            return step < 0 or (capitals and kind.word.lower() not in _ENGLISH) or any(map(self._is_foreign, words))
        # Such a word has other meanings: "3 ways", "via Port 80".
        if capitals and kind.word[0].isupper():
            return step < 0 or any(map(self._is_foreign, words))
        cued = self._is_cued(min(kind.start, names[-1].start))
        return step < 0 and (cued or any(self._vocabulary.is_proper(each) or _is_rural(each) for each in words))

    def _is_house_number(self, index: int) -> bool:
        """`Hauptstraße 5`, `lives at Maneeži 75`, `6750 Koskikatu 25`."""
        before = list(self._run(index, -1, 5, one_line=True))
        after = next(self._run(index, 1, 1, one_line=True), None)
        if before and self._is_foreign(before[0].word) and _COMPOUND.fullmatch(before[0].word.lower()):
            return True
        if self._is_in_a_list_of_places(index) or self._is_followed_by_a_street(index):
            return True
        if before and before[0].word.lower() in _STREETS and len(before) > 1 and self._is_foreign(before[1].word):
            return True
        names = [each for each in (*before[:2], after) if each and self._is_foreign(each.word)]
        if not names:
            return False
        first, last = self.edge(index, -1), self.edge(index, 1)
        run = self.tokens[first : last + 1]
        if not any(run[0].start <= each.start <= run[-1].start for each in names):
            return False
        followed = after is not None and after.word.lower() in ("st", "street")
        numbers = [each for each in run if each.is_number]
        postcode = len(numbers) > 1 and any(len(each.word) == 5 for each in numbers) and len(run) > 3
        # `Johans gate 22, 0159 Oslo`, `Sector 17, Chandigarh 160017`
        following = "".join(self._gap(at) + self.tokens[at].word for at in range(index + 1, min(last, index + 2) + 1))
        town = _TOWN.fullmatch(following)
        postcode = postcode or (town is not None and self._is_foreign(town[1] or town[2]))
        # `45 Nguyen Hue, District 1`: many countries write no word for a street.
        street = _BARE_STREET.match(self._text, self.tokens[index].end)
        if street and all(map(self._is_foreign, street.groups())) and street[0].istitle():
            return True
        return followed or postcode or self._has_a_postal_town(run) or self._is_cued(run[0].start)

    def _is_followed_by_a_street(self, index: int) -> bool:
        """`305 w broadway`, and `1-5-2 Shimbashi` as Japan numbers its blocks."""
        token = self.tokens[index]
        street = _AFTER_A_NUMBER.match(self._text, token.end)
        if street is None or not self._is_foreign(street["name"]):
            return False
        return (bool(street["compass"]) and len(token.word) > 2) or (
            token.word.count("-") == 2 and street["name"][0].isupper() and bool(street["comma"])
        )

    def _is_in_a_list_of_places(self, index: int) -> bool:
        """`Lange Voorhout 8, Den Haag`, `15 Adeola Odeku, Lagos`: a strange name with a number, then a known place."""
        token = self.tokens[index]
        after = _NAME_AND_PLACES.match(self._text, token.end)
        if after is None or _YEAR.fullmatch(token.word):
            return False
        street = after[1].split() or [
            each.word for each in self._run(index, -1, 2, one_line=True) if each.word[0].isupper()
        ]
        places = re.findall(r"\w+", after[2])
        capitals = all(word[0].isupper() for word in street)
        named = capitals and any(map(self._is_foreign, street)) and not any(map(_is_a_tool, [*street, *places]))
        return (
            named
            and any(map(self._is_foreign, places))
            and (len(street) > 1 or any(map(self._vocabulary.is_proper, places)))
        )

    def _has_a_postal_town(self, run: list[_Token]) -> bool:
        """After a house number and a comma, a postcode beside a name: `48, 120 00 Praha`, `3, Tokyo 153-0063`."""
        house = next(each for each in run if each.is_number)
        towns = _POSTAL_TOWN.finditer(self._text, house.end, run[-1].end)
        return any(self._is_foreign(name := town[1] or town[2]) and name[0].isupper() for town in towns)

    def _belongs(self, token: _Token, *, lower: bool) -> bool:
        word = token.word.lower()
        if token.is_number or _POSTCODE.fullmatch(token.word.upper() if lower else token.word):
            return True
        if word in GRAMMAR:
            return (len(word) == 2 and token.word.isupper()) or token.word in ("Via", "Am", "An")
        if token.word[0].isupper() or word in _STREETS or word in _UNITS:
            return True
        return (lower and word in _PLACES) or (word not in _PARTICLES and (self._is_foreign(word) or len(word) == 2))

    def _is_part_of_a_house(self, index: int) -> bool:
        """A word of grammar with a capital, just after a number: `9 The Paddocks`, `12 A 5`."""
        return (
            self.tokens[index].word in ("The", "A")
            and index > 0
            and self.tokens[index - 1].is_number
            and self._gap(index) == " "
        )

    def _is_foreign(self, word: str) -> bool:
        """A name, as far as English knows."""
        parts = re.sub(r"\A[dlDLO]'", "", word).split("-")
        plain = len(word) > 2 and all(part.isalpha() and (part[1:].islower() or not part.isascii()) for part in parts)
        return plain and not all(map(self._vocabulary.is_ordinary, parts)) and word[:3].lower() + "." not in _MONTHS

    def _is_cued(self, start: int) -> bool:
        before = self._text[max(0, start - 70) : start].rstrip("0123456789 ")
        technical = re.search(r"(?i)\b(?:ip|mac|memory|base|virtual|e-?mail|bind|server) address", before)
        return not technical and bool(_CUE.search(before) or _CORNER.search(before + " "))

    def _is_label(self, token: _Token) -> bool:
        return self._text[token.end : token.end + 1] == ":"

    def _line_has_number(self, index: int) -> bool:
        return any(each.is_number for each in (self.tokens[index], *self._run(index, -1, 6, one_line=True)))

    def _gap(self, index: int) -> str:
        return self._text[self.tokens[index - 1].end : self.tokens[index].start]

    def _run(self, index: int, step: int, most: int, *, one_line: bool = False) -> Iterator[_Token]:
        for at in range(index + step, index + step * (most + 1), step):
            later = max(at, at - step)
            if not 0 <= at < len(self.tokens) or not self.tokens[later].joined:
                return
            if one_line and "\n" in self._gap(later):
                return
            yield self.tokens[at]
