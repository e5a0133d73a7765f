"""`admin_knowledge`, and chunks as resources."""

import base64
import io
import json

import pytest
from mcp import MCPError
from reportlab.pdfgen.canvas import Canvas

from tests.harness import tool

pytestmark = pytest.mark.anyio


def two_pages():
    canvas = Canvas(file := io.BytesIO())
    canvas.setTitle("Handbook")
    for text in ("Welcome aboard.", "Everyone has thirty days off."):
        canvas.drawString(72, 500, text)
        canvas.showPage()
    canvas.save()
    return base64.b64encode(file.getvalue()).decode()


async def test_a_sent_file_is_cited_by_page_and_its_chunks_are_resources_under_the_same_policy(web):
    async with web.client("http", "ADMIN") as admin:
        document = {"id": "hr/a b?#%é.pdf", "base64": two_pages()}
        assert (await tool(admin, "admin_knowledge", action="add", namespace="hr", documents=[document]))["added"] == 1
    async with web.client("http", "READER") as reader:
        (cited,) = (await tool(reader, "agent_query", query="days off", namespace="hr"))["citations"]
        assert (cited["title"], cited["page"], cited["doc_id"]) == ("Handbook", 2, document["id"])
        whole = json.loads((await reader.read_resource(cited["uri"])).contents[0].text)
        assert (whole["text"], "next" in whole) == (cited["snippet"], False)
        assert "Welcome" in (await reader.read_resource(whole["previous"])).contents[0].text
    async with web.client("http", key=await web.key("READER", namespaces=["other"])) as stranger:
        with pytest.raises(MCPError, match="may not use the namespace"):
            await stranger.read_resource(cited["uri"])
    assert [row["response"]["status_code"] for row in web.audit() if row["operation"] == "read_chunk"] == [
        200,
        200,
        403,
    ]


async def test_a_path_is_only_ever_a_name(site, tmp_path):
    (private := tmp_path / "private.txt").write_text("classified")
    named = {"id": str(private), "source": private.as_uri()}
    for document in (named, {"id": "a", "path": str(private)}):
        assert (await site.call("admin_knowledge.add", documents=[document], as_role="ADMIN"))["status"] == 400
    await site.ok("admin_knowledge.add", documents=[named | {"text": "public"}], as_role="ADMIN")
    assert site.sql("SELECT text FROM chunks") == [("public",)]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"id": "b.pdf", "base64": "eA=="}, "is not a PDF"),
        ({"id": "b.pdf", "base64": "%%%"}, "is not base64"),
        ({"id": "a", "text": "again"}, "which an earlier one took"),
        ({"id": "b", "text": " \n"}, "has no text"),
    ],
)
async def test_if_one_document_cannot_be_read_none_is_added(site, bad, cause):
    refusal = await site.call("admin_knowledge.add", documents=[{"id": "a", "text": "fine"}, bad])
    assert ("documents.1" in refusal["reason"], cause in refusal["reason"]) == (True, True), refusal
    assert await site.ok("admin_knowledge.list") == {"documents": []}


async def test_documents_are_listed_in_pages(site):
    await site.add(dict.fromkeys("cab", "text"))
    first = await site.ok("admin_knowledge.list", limit=2)
    second = await site.ok("admin_knowledge.list", limit=2, after=first["next"])
    assert ([each["id"] for each in first["documents"] + second["documents"]], "next" in second) == ([*"abc"], False)


async def test_a_removed_namespace_leaves_nothing_and_its_name_starts_afresh(open_site, model):
    site = await open_site(models={})
    await site.ok("admin_knowledge.add", namespace="old", documents=[{"id": "a", "text": "apples"}])
    await site.ok("build_vectors")
    await site.ok("admin_knowledge.remove_namespace", namespace="old")
    assert (await site.call("agent_query", query="apples", namespace="old"))["status"] == 404
    tables = ("namespaces", "documents", "chunks", "postings", "word_blocks", "vector_blocks", "vector_sets")
    assert {site.sql(f"SELECT count(*) FROM {table}")[0] for table in tables} == {(0,)}
    await site.ok("admin_knowledge.add_namespace", namespace="old")
    assert await site.found("apples", namespace="old") == []


@pytest.mark.parametrize(("name", "source"), [("a.pdf", "https://example.org/get.php"), ("a", "hr/a.pdf")])
async def test_the_id_tells_a_files_kind_and_failing_that_the_source(site, name, source):
    await site.ok("admin_knowledge.add", documents=[{"id": name, "source": source, "base64": two_pages()}])
    assert site.sql("SELECT title, source FROM documents") == [("Handbook", source)]
