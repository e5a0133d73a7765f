import json
from dataclasses import replace

import numpy as np
import pytest

from agentmesh_mcp.models.embedder import embedding_model
from agentmesh_mcp.models.encoder import Encoder
from agentmesh_mcp.models.files import ModelUnavailable, locate
from agentmesh_mcp.models.reranker import reranking_model
from tests.harness import ROOT

TEXTS = ["Refunds take five days.", "A much longer text, so that the other one in its batch is padded. " * 3]


def vectors(files):
    return np.array([np.frombuffer(each, "<f4") for each in Encoder(files).encode(TEXTS)])


def test_converted_safetensors_give_the_vectors_of_the_published_onnx_model(model):
    original = replace(embedding_model("sentence-transformers/all-MiniLM-L6-v2"), quantized=True)
    assert (vectors(locate(original, ROOT)) * vectors(model)).sum(axis=1).min() > 0.98


@pytest.mark.parametrize(("kind", "cause"), [("gpt2", "does not describe a BERT"), ("bert", "weights cannot be read")])
def test_a_folder_that_cannot_be_converted_is_refused_with_the_cause(tmp_path, kind, cause):
    (tmp_path / "vocab.txt").write_text("[UNK]\n")
    (tmp_path / "config.json").write_text(json.dumps({"model_type": kind}))
    (tmp_path / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(ModelUnavailable, match=cause):
        locate(embedding_model(str(tmp_path)), ROOT)


@pytest.fixture
def other_kind(tmp_path):
    (tmp_path / "config.json").write_text(json.dumps({"model_type": "mpnet"}))
    for name in ("vocab.txt", "model.safetensors", "model.onnx"):
        (tmp_path / name).write_text(name)
    return tmp_path


def test_a_reranker_that_is_not_bert_runs_from_its_own_graph(other_kind):
    assert locate(reranking_model(str(other_kind)), ROOT).graph == other_kind / "model.onnx"


def test_cached_safetensors_that_cannot_be_converted_do_not_hide_the_hubs_graph(other_kind, monkeypatch):
    published = {each.name: each for each in other_kind.iterdir()}
    cached = published | {"model.onnx": None}
    monkeypatch.setattr("agentmesh_mcp.models.files._cached", lambda _, file: cached.get(file))
    monkeypatch.setattr("agentmesh_mcp.models.files._download", lambda _, file: published.get(file))
    assert locate(embedding_model("example/model"), ROOT).graph == other_kind / "model.onnx"
