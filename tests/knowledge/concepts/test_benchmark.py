import pytest
from concepts import judge, print_accuracy

pytestmark = pytest.mark.anyio


async def test_the_benchmark_counts_a_merged_id_as_right_and_second_place_as_wrong(web, samples, capsys):
    await web.ok("add_ontology", content=(samples / "sign.obo").read_text(encoding="utf-8"), file_name="sign.obo")
    mentions = [{"text": "convulsion", "ids": ["SIGN:11"]}, {"text": "seizure", "ids": ["SIGN:2"]}]
    async with web.client("http") as client:
        print_accuracy([await judge(client, mention) for mention in mentions])
    assert "| all | 2 | 0.500 | 1.000 |\n| odd lines | 1 | 1.000 | 1.000 |" in capsys.readouterr().out
