import json
import sys

from tests.harness import ROOT, process


def test_the_benchmark_counts_a_merged_id_as_right_and_a_miss_as_wrong(samples, tmp_path):
    rows = [{"text": "convulsion", "ids": ["SIGN:11"]}, {"text": "seizure", "ids": ["SIGN:2"]}]
    (mentions := tmp_path / "mentions.jsonl").write_text("\n".join(map(json.dumps, rows)))
    script = ROOT / "tools" / "benchmarks" / "concepts.py"
    done = process(sys.executable, script, samples / "sign.obo", mentions, "--letters-only")
    assert done.returncode == 0, done.stderr
    assert "| all | 2 | 0.500 | 1.000 |\n| odd lines | 1 | 1.000 | 1.000 |" in done.stdout
