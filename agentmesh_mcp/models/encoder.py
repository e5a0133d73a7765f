"""A sentence embedding model on ONNX Runtime. Importing this module is slow, and its methods block."""

import os
from collections.abc import Sequence

import numpy as np
from tokenizers import Padding, Tokenizer, Truncation

from agentmesh_mcp.models.files import ModelFiles

# ONNX Runtime reports usage to its vendor unless this is set before it is imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

import onnxruntime

_WINDOW = 256
_BATCH = 8


class Encoder:
    def __init__(self, files: ModelFiles) -> None:
        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        # Spinning threads would take the cores from the event loop and from SQLite between runs.
        options.add_session_config_entry("session.force_spinning_stop", "1")
        self._session = onnxruntime.InferenceSession(str(files.graph), options, providers=["CPUExecutionProvider"])
        self._inputs = [each.name for each in self._session.get_inputs()]
        self._tokenizer = Tokenizer.from_file(files.tokenizer).compile()
        self.encode(["a model that cannot run should fail here, not in a query"])

    def encode(self, texts: Sequence[str]) -> list[bytes]:
        """A unit vector of float32 for each text."""
        vectors = [b""] * len(texts)
        # Texts of like length share a batch, so little of it is padding.
        order = sorted(range(len(texts)), key=lambda index: len(texts[index]))
        for start in range(0, len(order), _BATCH):
            batch = order[start : start + _BATCH]
            for index, vector in zip(batch, self._run([texts[index] for index in batch]), strict=True):
                vectors[index] = vector
        return vectors

    def _run(self, texts: list[str]) -> list[bytes]:
        encodings = self._tokenizer.encode_batch(texts, padding=Padding(), truncation=Truncation(_WINDOW))
        mask = np.array([each.attention_mask for each in encodings], dtype=np.int64)
        feed = {
            "input_ids": np.array([each.ids for each in encodings], dtype=np.int64),
            "attention_mask": mask,
            "token_type_ids": np.zeros_like(mask),
        }
        states = self._session.run(None, {name: feed[name] for name in self._inputs})[0]
        pooled = np.einsum("bth,bt->bh", states, mask.astype(np.float32))
        pooled /= np.maximum(np.linalg.norm(pooled, axis=1, keepdims=True), 1e-12)
        return [row.astype("<f4").tobytes() for row in pooled]
