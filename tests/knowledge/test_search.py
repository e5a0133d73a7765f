import pytest
from hypothesis import given
from hypothesis import strategies as st

from agentmesh_mcp.knowledge.words import any_of, search_terms
from agentmesh_mcp.storage.sqlite import sqlite3
from tests.harness import PATIENT

pytestmark = pytest.mark.anyio

NOTES = {
    "billing": "A card is charged two times when checkout retries a request.",
    "support": "Tell support about the outage so that they can answer customers.",
    "cache": "Product pages are cached for ten minutes.",
    "error": "A payout fails with ERR_ACCOUNT_CLOSED until the seller enters new details.",
    "accounts": "Closed accounts are kept for a year, in case of an error.",
}


@pytest.fixture
async def hybrid(open_site, model):
    site = await open_site(models={})
    await site.add(NOTES)
    assert await site.ok("build_vectors") == {"built": 5, "missing": 0}
    return site


async def test_meaning_outranks_a_stray_shared_word_and_an_exact_identifier_is_found(hybrid):
    assert (await hybrid.found("customers are being billed twice"))[0] == "billing"
    assert (await hybrid.found("ERR_ACCOUNT_CLOSED"))[0] == "error"


async def test_an_answer_has_ranked_citations_diagnostics_and_the_quota(hybrid):
    text = "# Handbook\n\nWelcome.\n\n## Holidays\n\nEveryone has thirty days off a year."
    await hybrid.ok("add_documents", documents=[{"id": "h", "text": text, "format": "markdown", "source": "hr/h.md"}])
    await hybrid.ok("build_vectors")
    answer = await hybrid.ok("agent_query", query="vacation", budget={"max_chunks": 3} | PATIENT, as_role="READER")
    scores = [citation.pop("score") for citation in answer["citations"]]
    assert 1 >= scores[0] > scores[1] >= scores[2] >= 0
    assert [citation["rank"] for citation in answer["citations"]] == [1, 2, 3]
    assert answer["citations"][0] == {
        "doc_id": "h",
        "chunk_id": "h#0001",
        "snippet": "Everyone has thirty days off a year.",
        "rank": 1,
        "title": "Handbook",
        "heading": "Holidays",
        "source": "hr/h.md",
    }
    assert answer["diagnostics"].pop("timings_ms")["total"] > 0
    assert answer["diagnostics"] == {"budget_used": {"chunks": 3, "tokens_gen": 0}, "degraded": False}
    assert (answer["answer"], answer["quota_remaining"]) == ("", {"requests_per_minute": 49, "tokens_per_day": 0})


async def test_a_replaced_document_leaves_no_vector_behind(hybrid):
    await hybrid.add({"billing": "Penguins live in the south."})
    assert hybrid.sql("SELECT count(*) FROM chunk_vectors_1") == [(4,)]
    assert (await hybrid.found("antarctic birds"))[0] == "billing"


async def test_status_counts_what_there_is_and_how_old_it_is(hybrid):
    await hybrid.add_faults()
    hybrid.clock.time += 312
    healthy = {"status": "healthy", "degraded": False}
    assert await hybrid.ok("agent_status") == {
        "status": "healthy",
        "namespace": "default",
        "corpus_stats": {"documents": 5, "chunks": 5, "concepts": 9, "last_updated": "2027-01-15T08:00:00.000Z"},
        "services": dict.fromkeys(("hybrid_search", "knowledge_graph", "rag_service", "quotas", "state"), healthy),
        "snapshot_age_seconds": 312,
        "namespaces": ["default"],
        "ontologies": ["faults"],
    }


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("""what's "new" AND (old) -x C++ HP:0001250 a*""", "hp"),
        ("HP:0001250", "hp"),
        ('"seizures', "hp"),
        ("text: NEAR(seizures, 2) ^ {context}", "hp"),
        ("NOT seizures\0", "hp"),
        ("CRÈME brulee", "dessert"),
        ("cre\u0300me", "dessert"),
        ("हिन्दी", "hindi"),
        ("to be or not to be", "hamlet"),
        ("*** ()", None),
    ],
)
async def test_a_query_is_only_ever_words(site, query, first):
    documents = {"hp": "Seizures (HP:0001250) are new.", "other": "HP printers, model 0001250.", "hindi": "यह हिन्दी है"}
    await site.add(documents | {"dessert": "Crème brûlée", "hamlet": "To be, or not to be"})
    assert next(iter(await site.found(query)), None) == first


@given(st.text() | st.text('"*^:-+(){}, ANDORNEa\u0301'))
def test_no_text_is_a_syntax_error(text):
    connection = sqlite3.connect(":memory:")
    connection.execute("CREATE VIRTUAL TABLE t USING fts5 (x)")
    connection.execute("INSERT INTO t VALUES ('needle')")
    expression = any_of(search_terms(f"{text} needle"))
    assert connection.execute("SELECT x FROM t WHERE t MATCH ?", (expression,)).fetchall() == [("needle",)]
    connection.close()


async def test_one_namespace_has_no_effect_on_anothers_results(site):
    await site.add(NOTES, namespace="small")
    before = (await site.ok("agent_query", query="closed card", namespace="small"))["citations"]
    await site.add({f"d{n}": "closed closed card" for n in range(200)}, namespace="Small")
    assert (await site.ok("agent_query", query="closed card", namespace="small"))["citations"] == before != []


async def test_an_empty_or_mistyped_namespace_says_what_to_do(site):
    await site.add(NOTES, namespace="runbooks")
    empty = await site.ok("agent_query", query="card")
    assert (empty["citations"], empty["diagnostics"]["degraded"]) == ([], False)
    assert "Namespaces with documents: runbooks." in empty["diagnostics"]["reason"]
    mistyped = await site.call("agent_query", query="card", namespace="runbook")
    assert mistyped["status"] == 404
    assert "agentmesh ingest PATH --namespace runbook" in mistyped["hint"]


async def test_expansion_finds_a_text_that_uses_another_name_for_the_concept(site):
    await site.add_faults()
    await site.add({"herd": "Beware the thundering herd.", "load": "Shed overload early.", "other": "Unrelated."})
    assert await site.found("what is FAULT:0003?") == []
    assert await site.found("what is FAULT:0003?", kg_expansion={"enabled": True, "hops": 0}) == ["herd"]
    assert set(await site.found("`FAULT:0003`/overload", kg_expansion={"enabled": True, "hops": 0})) == {"herd", "load"}
    assert set(await site.found("a cache stampede", kg_expansion={"enabled": True})) == {"herd", "load"}
    answer = await site.ok("agent_query", query="dogpile", kg_expansion={"enabled": True, "hops": 2, "limit": 4})
    added = [(each["label"], each["hops"]) for each in answer["diagnostics"]["kg_expansion"]]
    assert added == [("Cache stampede", 0), ("Overload", 1), ("Service fault", 2), ("Retry storm", 2)]


async def test_allow_gen_answers_with_cited_sentences_within_the_budget(site):
    await site.add({"a": "Tea is green. Refunds take five days. It rains.", "b": "Ask us about refunds."})
    answer = await site.ok("agent_query", query="how many days do refunds take", allow_gen=True)
    assert answer["answer"] == "Refunds take five days. [1] Ask us about refunds. [2]"
    assert answer["diagnostics"]["generation"] == "extractive"
    short = await site.ok(
        "agent_query", query="how many days do refunds take", allow_gen=True, budget={"max_tokens_gen": 8}
    )
    assert short["answer"] == "Refunds take five days. [1]"


async def test_an_identifier_outranks_its_look_alikes(hybrid):
    tickets = {f"t{n}": f"Ticket OPS-47{n}: the printer is slow." for n in range(20, 50)}
    await hybrid.add(tickets | {"review": "We found that the fans had failed last winter, as OPS-4711 had warned."})
    await hybrid.ok("build_vectors")
    for query in ("OPS-4711", "ticket `ops-4711`?"):
        assert (await hybrid.found(query))[0] == "review"


async def test_ligatures_are_their_letters(site):
    await site.add({"pdf": "The con\ufb01guration", "plain": "A workflow"})
    assert (await site.found("configuration"), await site.found("work\ufb02ow")) == (["pdf"], ["plain"])
