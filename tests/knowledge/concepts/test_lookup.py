import pytest
from agentmesh_mcp.knowledge.concepts.obo import parse_obo

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.knowledge.concepts import store

pytestmark = pytest.mark.anyio

SIGNS = r"""format-version: 1.2
data-version: sign/releases/2026-03-04/sign.obo
ontology: sign.obo
! a comment

[Term]
id: SIGN:1
name: Seizure ! the label ends here
alt_id: SIGN:11
def: "A so-called \"fit\"! Brief." [source:1] {note="x"}
synonym: "Seizures" EXACT plural []
synonym: "Convulsion" EXACT []
synonym: "Epilepsy" RELATED []

[Term]
id: SIGN:2
name: Focal motor seizure
is_a: SIGN:1 {source="x"} ! Seizure

[Term]
id: SIGN:3
name: Café-au-lait spot

[Term]
id: SIGN:4
name: obsolete Fit
is_obsolete: true
replaced_by: SIGN:5

[Term]
id: SIGN:5
name: obsolete Attack
is_obsolete: true
replaced_by: SIGN:1

[Term]
id: SIGN:6
name: CD4- cell

[Term]
id: SIGN:7
name: CD4+ cell

[Typedef]
id: part_of
name: part of
"""


@pytest.fixture
async def lookup(site):
    loaded = await site.ok("add_ontology", content=SIGNS, file_name="x.obo")
    assert loaded == {"name": "sign", "version": "2026-03-04", "concepts": 5, "replaced": False}

    async def find(text, **arguments):
        return (await site.ok("concept_lookup", text=text, **arguments))["concepts"]

    return find


async def test_a_concept_comes_with_all_its_facts(lookup):
    assert await lookup("seizures", top_k=1) == [
        {
            "curie": "SIGN:1",
            "iri": "http://purl.obolibrary.org/obo/SIGN_1",
            "label": "Seizure",
            "ontology": "sign",
            "ontology_version": "2026-03-04",
            "synonyms": ["Seizures", "Convulsion", "Epilepsy"],
            "definition": 'A so-called "fit"! Brief.',
            "score": 1.0,
            "match_type": "exact",
        }
    ]


@pytest.mark.parametrize(
    ("text", "curie", "match_type", "score"),
    [
        ("  SEIZURE ", "SIGN:1", "exact", 1.0),
        ("convulsion", "SIGN:1", "synonym", 0.95),
        ("epilepsy", "SIGN:1", "related", 0.85),
        ("cafe au lait spots", "SIGN:3", "exact", 0.9),
        ("CD4+ cell", "SIGN:7", "exact", 1.0),
        ("CD4+ cells", "SIGN:7", "exact", 0.9),
        ("CD4- cells", "SIGN:6", "exact", 0.9),
        ("sign:2", "SIGN:2", "curie", 1.0),
        ("SIGN_2", "SIGN:2", "curie", 1.0),
        ("https://purl.obolibrary.org/obo/SIGN_2", "SIGN:2", "curie", 1.0),
        ("SIGN:11", "SIGN:1", "curie", 0.95),
        ("SIGN:4", "SIGN:1", "curie", 0.95),
        ('seizure, "motor" (focal*', "SIGN:2", "partial", 0.7),
    ],
)
async def test_a_label_synonym_or_identifier_finds_its_concept_first(lookup, text, curie, match_type, score):
    best = (await lookup(text))[0]
    assert (best["curie"], best["match_type"], best["score"]) == (curie, match_type, score)


async def test_an_obsolete_term_is_found_only_by_its_id_and_is_marked(lookup):
    assert [(each["curie"], each.get("obsolete")) for each in await lookup("SIGN:5")] == [
        ("SIGN:1", None),
        ("SIGN:5", True),
    ]
    assert await lookup("obsolete Attack") == await lookup("part of") == await lookup("???") == []


async def test_a_look_up_can_be_held_to_some_ontologies_and_names_those_not_loaded(site, lookup):
    await site.add_faults()
    assert [each["ontology"] for each in await lookup("overload seizure", ontologies=["FAULTS"])] == ["faults"]
    found = await site.ok("concept_lookup", text="seizure", ontologies=["sign", "mondo"])
    assert (len(found["concepts"]), found["hint"]) == (2, "Not loaded: mondo. Loaded: faults, sign.")


async def test_a_new_version_replaces_the_old_and_removal_leaves_nothing(site, lookup, monkeypatch):
    monkeypatch.setattr(store, "CONCEPTS_PER_COMMIT", 2)
    assert (await site.ok("add_ontology", content=SIGNS.replace("Convulsion", "Spasm"), file_name="y.obo"))["replaced"]
    assert (await lookup("convulsion"), len(await lookup("spasm")), len(await lookup("SIGN:1"))) == ([], 1, 1)
    await site.ok("remove_ontology", name="sign")
    for table in ("ontologies", "concepts", "concept_names", "concept_parents", "concept_words_docsize"):
        assert site.sql(f"SELECT count(*) FROM {table}") == [(0,)]
    assert "agentmesh ontology add" in (await site.ok("concept_lookup", text="spasm"))["hint"]


async def test_a_bad_file_leaves_the_loaded_version_in_place(site, lookup):
    assert (await site.call("add_ontology", content=SIGNS + "\n[Term]\nname: x", file_name="y.obo"))["status"] == 400
    assert len(await lookup("SIGN:1")) == 1


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "a.obo holds no [Term] stanza"),
        ('<?xml version="1.0"?>', "a.obo, line 1: expected `tag: value`"),
        ("[Term]\nid: A:1\n\n[Term]\nname: x", "line 4: the term has no id"),
        ("[Term]\nid: A:1\nsynonym: bare", "line 3: the text of synonym should be in double quotes"),
    ],
)
def test_a_fault_in_an_obo_file_is_named_with_its_line(text, reason):
    with pytest.raises(InvalidRequest) as raised:
        parse_obo(text, "a.obo")
    assert reason in raised.value.reason


def test_a_file_with_no_header_is_named_after_itself_and_repeated_stanzas_merge():
    ontology = parse_obo('[Term]\nid: A:1\nname: One\n[Term]\nid: A:1\nexact_synonym: "Uno" []', "My Terms.obo")
    assert (ontology.name, ontology.version) == ("my-terms", None)
    assert [(term.label, term.synonyms) for term in ontology.terms] == [("One", [("Uno", True)])]
    assert parse_obo("[Term]\nid: A:1", "Фрукты.obo").name == "фрукты"
