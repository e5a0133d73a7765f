import pytest

from agentmesh_mcp.storage.vectors import builder
from tests.harness import TOUR, eventually

pytestmark = pytest.mark.anyio


async def test_paraphrases_are_found_once_every_name_has_a_vector(open_site, model, clock, monkeypatch):
    site = await open_site(models={})
    await site.add_faults()
    monkeypatch.setattr(builder, "_BATCH_ITEMS", 10)
    assert await site.ok("embed_ontology", name="faults") == {"missing": 7}

    # A look-up leaves the rest to the process that is at it, until its lease runs out.
    other = await open_site(models={})

    async def ready():
        return "degraded" not in await other.ok("concept_lookup", text="customer invoiced twice")

    async def waiting():
        return "faults (7 to go)" in (await other.ok("concept_lookup", text="customer invoiced twice"))["reason"]

    await eventually(waiting)
    status = await other.ok("agent_status")
    assert (status["status"], "7 to go" in status["services"]["knowledge_graph"]["reason"]) == ("degraded", True)
    clock.time += 60
    await eventually(ready)
    assert (await other.ok("agent_status"))["status"] == "healthy"
    expected = {"customer invoiced twice": "Duplicate charge", "toxic email": "Poison message"}
    for text, label in expected.items():
        best = (await other.ok("concept_lookup", text=text))["concepts"][0]
        assert (best["label"], best["match_type"]) == (label, "paraphrased")
    assert (await other.ok("concept_lookup", text="strawberry jam"))["concepts"] == []


def test_adding_builds_vectors_only_for_a_small_ontology_or_when_told_to_wait(cli, model, monkeypatch):
    monkeypatch.delenv("AGENTMESH_MODELS__EMBEDDER")
    monkeypatch.setattr(builder, "_BATCH_ITEMS", 10)
    add = ("ontology", "add", TOUR / "faults.obo", "--json")
    assert cli(*add).json["without_vectors"] == 0
    monkeypatch.setattr("agentmesh_mcp.cli.ontology.NAMES_EMBEDDED_AT_ONCE", 16)
    large = cli(*add)
    assert (large.json["without_vectors"], "agentmesh models fetch" in large.err) == (17, True)
    assert cli("models", "fetch", "--json").json["vectors_built"] == 17
    assert cli(*add, "--wait").json["without_vectors"] == 0
