import json
import sys

import pytest
from retrieval import ndcg

from tests.harness import ROOT, TOUR, process


def test_ndcg_matches_a_worked_example():
    # Gains at ranks 2 and 3 are 0.6309 + 0.5, against an ideal of 1 + 0.6309 + 0.5.
    assert ndcg(["x", "a", "b"], {"a", "b", "c"}) == pytest.approx(0.5307, abs=1e-4)
    assert ndcg([*"0123456789", "a"], {"a"}) == 0


def test_the_retrieval_benchmark_scores_a_collection_it_is_given(tmp_path, model):
    (tmp_path / "qrels").mkdir()
    (tmp_path / "corpus.jsonl").write_bytes((TOUR / "documents" / "incidents.jsonl").read_bytes())
    (tmp_path / "queries.jsonl").write_text(json.dumps({"_id": "q", "text": "expired certificate"}))
    (tmp_path / "qrels" / "test.tsv").write_text("query-id\tcorpus-id\tscore\nq\tINC-101\t1\nq\tINC-102\t0\n")
    done = process(sys.executable, ROOT / "tools" / "benchmarks" / "retrieval.py", tmp_path)
    assert "| 3 | 3 | 1 | 1.000, " in done.stdout, done.stderr


def test_the_pool_benchmark_finds_the_true_neighbours_in_a_small_pool_and_purges_it(model, postgres):
    texts = TOUR / "documents" / "incidents.jsonl"
    sizes = ("--lessons", "1200", "--purge", "100", "--queries", "5", "--database-url", postgres())
    done = process(sys.executable, ROOT / "tools" / "benchmarks" / "pool.py", texts, *sizes)
    assert "Purged 100 lessons" in done.stdout, done.stderr
    assert float(done.stdout.split("| none |")[1].split("|")[2]) > 0.8
