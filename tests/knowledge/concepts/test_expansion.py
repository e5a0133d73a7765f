import pytest

from agentmesh_mcp.knowledge.concepts.finder import ConceptFinder, Related

pytestmark = pytest.mark.anyio

TERMS = [
    ("A:1", "Finding"),
    ("A:2", "Seizure", "is_a: A:1", "alt_id: A:20", 'synonym: "Convulsion" EXACT []', 'synonym: "Epilepsy" RELATED []'),
    ("A:3", "Focal seizure", "is_a: A:2"),
    ("A:4", "Febrile seizure", "is_a: A:2"),
    ("A:5", "Immune deficiency", "is_a: A:1", 'synonym: "AIDS" EXACT []'),
    ("A:6", "Severe"),
    ("A:7", "CD4+ cell"),
    ("A:8", "CD4- cell"),
    ("A:9", "obsolete Fit", "is_obsolete: true", "replaced_by: A:2"),
]


@pytest.fixture
async def expand(site, obo, database):
    await site.ok("add_ontology", content=obo("a", *TERMS), file_name="a.obo")
    return ConceptFinder(database).expand


async def test_a_query_mentions_a_concept_by_its_id_label_or_exact_synonym(expand):
    expected = {
        "what is (a_2)?": ["A:2"],
        "A:20, or http://purl.obolibrary.org/obo/A_3.": ["A:2", "A:3"],
        "A:9": ["A:2"],
        "severe focal seizures and convulsions": ["A:3", "A:2"],
        "epilepsy": [],
        "hearing aids": [],
        "AIDS and CD4- cells": ["A:5", "A:8"],
    }
    assert {query: [each.curie for each in await expand(query, 0, 16)] for query in expected} == expected


async def test_a_related_concept_brings_its_label_and_exact_synonyms(expand):
    assert await expand("focal seizure", 1, 16) == [
        Related("A:3", "Focal seizure", 0, ["Focal seizure"]),
        Related("A:2", "Seizure", 1, ["Seizure", "Convulsion"]),
    ]


async def test_the_walk_goes_nearest_first_and_shares_its_limit_among_the_mentions(expand):
    async def walk(*arguments):
        return [(each.curie, each.hops) for each in await expand(*arguments)]

    assert await walk("A:3", 3, 16) == [("A:3", 0), ("A:2", 1), ("A:1", 2), ("A:4", 2), ("A:5", 3)]
    assert await walk("A:1 A:2", 1, 4) == [("A:1", 0), ("A:2", 0), ("A:5", 1), ("A:3", 1)]
