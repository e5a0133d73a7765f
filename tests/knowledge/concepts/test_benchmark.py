import pytest
from concepts import accuracy, judge

pytestmark = pytest.mark.anyio


async def test_the_benchmark_counts_a_merged_id_as_right_and_second_place_as_wrong(web, samples):
    await web.ok("add_ontology", content=(samples / "sign.obo").read_text(encoding="utf-8"), file_name="sign.obo")
    mentions = [{"text": "convulsion", "ids": ["SIGN:11"]}, {"text": "seizure", "ids": ["SIGN:2"]}]
    async with web.client("http") as client:
        table = accuracy([await judge(client, mention) for mention in mentions])
    assert [tuple(row.values()) for row in table[:2]] == [("all", 2, 0.5, 1), ("odd lines", 1, 1, 1)]
