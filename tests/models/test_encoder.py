import os

import numpy as np
import pytest

from agentmesh_mcp.models.encoder import Encoder


@pytest.fixture(scope="module")
def encode(model):
    encoder = Encoder(model)
    return lambda *texts: [np.frombuffer(vector, "<f4") for vector in encoder.encode(texts)]


def test_a_vector_has_unit_length_and_does_not_depend_on_its_batch(encode):
    texts = ["a much longer sentence about several other things entirely", "a kitten", "a young cat"]
    other, kitten, cat = encode(*texts)
    assert np.linalg.norm(kitten) == pytest.approx(1)
    assert kitten == pytest.approx(encode("a kitten")[0], abs=1e-5)
    assert kitten @ cat > 0.6 > kitten @ other


def test_256_tokens_are_read_although_the_tokenizers_own_file_says_128(encode):
    short, long = "word " * 200, "word " * 300
    assert not np.allclose(*encode(short + "cat", short + "volcano"), atol=1e-4)
    assert np.allclose(*encode(long + "cat", long + "volcano"), atol=1e-6)


def test_the_runtimes_telemetry_is_off():
    assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
