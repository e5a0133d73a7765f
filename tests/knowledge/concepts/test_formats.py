import gzip
import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agentmesh_mcp.errors import InvalidRequest, TooLarge
from agentmesh_mcp.knowledge.concepts.formats.reading import parse, read_file
from agentmesh_mcp.knowledge.concepts.formats.terms import PURL, Ontology, Term, curie_of, version_of
from agentmesh_mcp.knowledge.concepts.preparing import prepare
from tests.harness import ROOT

LIMIT = 100_000
FILES = ["sign.obo", "sign.json", "sign.owl", "sign.owx", "sign.ttl"]
SIGN = Ontology(
    "sign",
    "2026-03-04",
    [
        Term(
            "SIGN:1",
            PURL + "SIGN_1",
            "Seizure",
            'A so-called "fit"! Brief.',
            synonyms=[("Convulsion", True), ("Seizures", True), ("Epilepsy", False)],
            alt_ids=["SIGN:11"],
        ),
        Term("SIGN:2", PURL + "SIGN_2", "Focal motor seizure", parents=["SIGN:1"]),
        Term("SIGN:3", PURL + "SIGN_3", "Café-au-lait spot"),
        Term("SIGN:4", PURL + "SIGN_4", "obsolete Fit", obsolete=True, replaced_by=["SIGN:5"]),
        Term("SIGN:5", PURL + "SIGN_5", "obsolete Attack", obsolete=True, replaced_by=["SIGN:1"]),
    ],
)
SAVED = {
    "plain": str.encode,
    "gzipped": lambda text: gzip.compress(text.encode()),
    "by Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "by PowerShell": lambda text: text.encode("utf-16"),
    "in a code page": lambda text: text.encode("cp1252"),
    "after blank lines": lambda text: f"\n\n{text}".encode(),
    "with loose accents": lambda text: text.replace("é", "e\u0301").encode(),
}
PREFIXES = """
@prefix : <http://example.org/pizza.owl#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix skos: <http://www.w3.org/2004/02/skos/core#> .
"""
RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">{}</rdf:RDF>'


def read(path, data):
    path.write_bytes(data)
    return parse(read_file(path, max_bytes=LIMIT, warn=lambda _: None), path.name, LIMIT)


def graph(*nodes):
    return json.dumps({"graphs": [{"nodes": nodes}]})


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("file", FILES)
def test_every_format_gives_the_same_terms_however_it_was_saved_or_named(samples, tmp_path, file, saved):
    assert read(tmp_path / "download", SAVED[saved]((samples / file).read_text(encoding="utf-8"))) == SIGN


def test_owl_xml_may_abbreviate_an_iri_without_saying_so(samples):
    text = (samples / "sign.owx").read_text(encoding="utf-8")
    unmarked = text.replace("abbreviatedIRI", "IRI").replace("AbbreviatedIRI", "IRI")
    assert unmarked != text
    assert parse(unmarked, "a", LIMIT) == SIGN


def test_xml_is_read_in_the_encoding_that_it_declares(samples, tmp_path):
    text = (samples / "sign.owl").read_text(encoding="utf-8").replace("UTF-8", "ISO-8859-2").replace("Café", "Łódź")
    assert read(tmp_path / "a.owl", text.encode("iso8859-2")).terms[2].label == "Łódź-au-lait spot"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (" \n", "a is empty"),
        ("format-version: 1.2", "a holds no [Term] stanza"),
        ("Dear all,", "a, line 1: expected `tag: value`"),
        ("[Term]\nid: A:1\n\n[Term]\nname: x", "line 4: the term has no id"),
        ("[Term]\nid: A:1\nsynonym: bare", "line 3: the text of synonym should be in double quotes"),
        ('{"graphs": [', "not OBO Graphs JSON: Invalid JSON"),
        ('{"terms": []}', "graphs: Field required"),
        (graph({"id": "A:1"}, {"id": "A:2", "type": "CLASS."}), "graphs.0.nodes.1.type: Input should be 'CLASS'"),
        (PREFIXES + ":a :b", "not valid Turtle"),
        (PREFIXES, "holds no OWL class"),
        (RDF.format("\n<a>"), "line 2: the XML is damaged"),
        ("<feed/>", "neither RDF/XML nor OWL/XML"),
        ("<!DOCTYPE html><html>", "is a web page"),
        ("Prefix(:=<http://example.org/>)", "functional or Manchester syntax"),
        ('<!DOCTYPE a [<!ENTITY more SYSTEM "more.xml">]>' + RDF.format("&more;"), "external entity 'more'"),
        (gzip.compress(b"[Term]\nid: A:1", mtime=0)[:-9], "damaged or cut short"),
        (b"PK\x03\x04", "only gzip is read"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(tmp_path, data, reason):
    with pytest.raises(InvalidRequest) as raised:
        read(tmp_path / "a", data if isinstance(data, bytes) else data.encode())
    assert reason in raised.value.reason


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b" " * (LIMIT + 1), "over the limit of 100,000 bytes."),
        (gzip.compress(b" " * (LIMIT + 1)), "once unpacked"),
        (f'<!DOCTYPE a [<!ENTITY a "{"x" * 999}"><!ENTITY b "&a;&a;&a;">]><a/>'.encode(), "an entity of over 2,000"),
        (f'<!DOCTYPE a [<!ENTITY a "{"x" * 999}">]><a>{"&a;" * 200}</a>'.encode(), "entities are expanded"),
    ],
    ids=["plain", "gzipped", "nested entities", "repeated entities"],
)
def test_the_size_limit_holds_for_what_a_file_expands_to(tmp_path, data, reason):
    with pytest.raises(TooLarge) as raised:
        read(tmp_path / "a", data)
    assert reason in raised.value.reason


@given(st.sampled_from(FILES), st.integers(0, 3000), st.integers(0, 80), st.text('<>"&:#{}[]\\\n /', max_size=2))
def test_a_damaged_file_is_either_refused_or_can_be_stored(file, start, length, inserted):
    text = (ROOT / "tests/knowledge/concepts/samples" / file).read_text(encoding="utf-8")
    start %= len(text)
    with suppress(InvalidRequest):
        assert prepare(parse(text[:start] + inserted + text[start + length :], file, LIMIT)).entries


def test_a_file_with_no_header_is_named_after_itself_and_repeated_stanzas_merge():
    text = '[Term]\nid: A:1\nname: One\n[Term]\nid: A:1\nexact_synonym: "Uno" []'
    ontology = parse(text, "My Terms.obo.gz", LIMIT)
    assert (ontology.name, ontology.version) == ("my-terms", None)
    assert [(term.label, term.synonyms) for term in ontology.terms] == [("One", [("Uno", True)])]
    assert parse("[Term]\nid: A:1", "Фрукты.obo", LIMIT).name == "фрукты"


def test_padding_and_escaped_control_codes_in_json_make_no_difference():
    node = {"id": " A:1 ", "type": " class ", "lbl": "\x1b[32mOne\x1b[0m\0", "meta": {"definition": {"val": "a\n\tb"}}}
    assert parse(graph(node), "a.json", LIMIT).terms == [Term("A:1", PURL + "A_1", "One", "a b")]


def test_owl_from_outside_the_obo_world_has_names_definitions_and_parents():
    body = """
    <http://example.org/pizza.owl> a owl:Ontology ; owl:versionInfo "2.0" .
    :Pizza a owl:Class ; rdfs:label "Fladen"@de, "Pizza"@en-GB ; rdfs:comment "Baked." ; skos:narrower :Calzone .
    :ThinCrustPizza rdfs:subClassOf :Pizza .
    :Calzone a skos:Concept ; skos:prefLabel "Calzone" ; skos:altLabel "Folded pizza" .
    """
    ontology = parse(PREFIXES + body, "a.ttl", LIMIT)
    assert (ontology.name, ontology.version) == ("pizza", "2.0")
    assert [(each.curie, each.label, each.definition, each.synonyms, each.parents) for each in ontology.terms] == [
        ("pizza:Calzone", "Calzone", None, [("Folded pizza", True)], ["pizza:Pizza"]),
        ("pizza:Pizza", "Pizza", "Baked.", [("Fladen", True)], []),
        ("pizza:ThinCrustPizza", "Thin Crust Pizza", None, [], ["pizza:Pizza"]),
    ]


@pytest.mark.parametrize(
    ("iri", "curie"),
    [
        (PURL + "NCIT_C3020", "NCIT:C3020"),
        (PURL + "GNO_G00001NT", "GNO:G00001NT"),
        ("http://www.ebi.ac.uk/efo/EFO_0000001", "EFO:0000001"),
        ("https://example.org/ontology/v2/Thing", "example:Thing"),
    ],
)
def test_an_iri_is_shortened_to_a_curie(iri, curie):
    assert curie_of(iri) == curie


def test_a_version_is_the_releases_date_or_else_its_note_or_number():
    assert version_of("hp/releases/2025-01-16/hp.owl", "other") == "2025-01-16"
    assert version_of("http://example.org/efo/v3.1/efo.owl", "3.1.0") == "3.1.0"
    assert version_of("http://example.org/efo/v3.1/efo.owl", None) == "v3.1"
