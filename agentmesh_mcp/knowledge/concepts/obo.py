"""Reads the parts of an OBO 1.2 or 1.4 file that look-ups use."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.knowledge.words import clean

_TAG = re.compile(r"([\w-]+)\s*:\s*(.*)")
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*(\w*)')
_COMMENT = re.compile(r"(?:^|\s)!.*")
_QUALIFIERS = re.compile(r"\s\{[^{}=]*=[^{}]*\}$")
_ESCAPE = re.compile(r"\\(.)")
_ESCAPES = {"n": "\n", "t": "\t", "W": " "}
_SYNONYM_TAGS = {"synonym", "exact_synonym", "related_synonym", "broad_synonym", "narrow_synonym"}
_PURL = "http://purl.obolibrary.org/obo/"


@dataclass
class Term:
    curie: str = ""
    iri: str = ""
    label: str = ""
    definition: str | None = None
    synonyms: list[tuple[str, bool]] = field(default_factory=list)
    """Each with whether it means exactly the same."""
    alt_ids: list[str] = field(default_factory=list)
    parents: list[str] = field(default_factory=list)
    obsolete: bool = False
    replaced_by: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Ontology:
    name: str
    version: str | None
    terms: list[Term]


def parse_obo(text: str, file_name: str) -> Ontology:
    header: dict[str, str] = {}
    prefixes: dict[str, str] = {}
    terms: dict[str, Term] = {}
    for kind, start, tags in _stanzas(clean(text), file_name):
        if kind == "header":
            header = {tag: _plain(value) for _, tag, value in tags}
            spaces = (value.split() for _, tag, value in tags if tag == "idspace")
            prefixes = {parts[0]: parts[1] for parts in spaces if len(parts) > 1}
        elif kind == "term":
            curie = next((_plain(value) for _, tag, value in tags if tag == "id"), "")
            if not curie:
                raise InvalidRequest(f"{file_name}, line {start}: the term has no id.")
            # Stanzas that share an id describe one term.
            term = terms.setdefault(curie, Term(curie, _iri(curie, prefixes), label=curie))
            for number, tag, value in tags:
                if not _apply(term, tag, value):
                    raise InvalidRequest(f"{file_name}, line {number}: the text of {tag} should be in double quotes.")
    if not terms:
        raise InvalidRequest(f"{file_name} holds no [Term] stanza, so it is not an OBO ontology.")
    name = (header.get("ontology") or file_name).rstrip("/").removeprefix(_PURL).lower()
    name = re.sub(r"[^\w.]+", "-", re.sub(r"\.(obo|owl)$", "", name)).strip("-")[-64:]
    if not name:
        raise InvalidRequest(f"{file_name} has no usable name.", hint="Give it an `ontology:` line, or rename it.")
    version = header.get("data-version")
    dated = re.search(r"\d{4}-\d\d-\d\d", version or "")
    return Ontology(name, dated[0] if dated and "/" in (version or "") else version, list(terms.values()))


def _stanzas(text: str, file_name: str) -> Iterator[tuple[str, int, list[tuple[int, str, str]]]]:
    kind, start = "header", 1
    tags: list[tuple[int, str, str]] = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if not line or line.startswith("!"):
            continue
        if line.startswith("[") and "]" in line:
            yield kind, start, tags
            kind, start, tags = line[1 : line.index("]")].strip().lower(), number, []
        elif match := _TAG.fullmatch(line):
            tags.append((number, match[1].lower(), match[2]))
        else:
            raise InvalidRequest(
                f"{file_name}, line {number}: expected `tag: value` or `[Term]`.",
                hint="Only the OBO format is read. Most ontologies publish a .obo file beside their OWL and JSON.",
            )
    yield kind, start, tags


def _apply(term: Term, tag: str, value: str) -> bool:
    """False if the value is malformed."""
    if tag == "def" or tag in _SYNONYM_TAGS:
        quoted = _QUOTED.match(value)
        if not quoted:
            return False
        if tag == "def":
            term.definition = _unescape(quoted[1])
        else:
            term.synonyms.append((_unescape(quoted[1]), tag == "exact_synonym" or quoted[2].upper() == "EXACT"))
    elif tag == "name":
        term.label = _plain(value) or term.label
    elif tag == "is_obsolete":
        term.obsolete = _plain(value).lower() == "true"
    elif tag == "alt_id":
        term.alt_ids += _plain(value).split()[:1]
    elif tag == "is_a":
        term.parents += _plain(value).split()[:1]
    elif tag == "replaced_by":
        term.replaced_by += _plain(value).split()[:1]
    return True


def _plain(value: str) -> str:
    return _unescape(_QUALIFIERS.sub("", _COMMENT.sub("", value).strip()))


def _unescape(value: str) -> str:
    return _ESCAPE.sub(lambda match: _ESCAPES.get(match[1], match[1]), value).strip()


def _iri(curie: str, prefixes: dict[str, str]) -> str:
    prefix, _, local = curie.partition(":")
    if local.startswith("//"):
        return curie
    return prefixes[prefix] + local if prefix in prefixes else _PURL + curie.replace(":", "_", 1)
