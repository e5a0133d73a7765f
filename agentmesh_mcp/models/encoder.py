"""A sentence embedding model. Importing this module is slow, and its methods block."""

from collections.abc import Sequence

import numpy as np
from tokenizers import Truncation

from agentmesh_mcp.models.files import ModelFiles
from agentmesh_mcp.models.network import Network

_LEAST_WINDOW = 256
_TOKENS_PER_BATCH = 1024


class Encoder:
    def __init__(self, files: ModelFiles) -> None:
        self._network = Network(files)
        stated = self._network.note("sentence_bert_config.json").get("max_seq_length") or 0
        places = self._network.note("config.json").get("max_position_embeddings", 512)
        self._window = Truncation(min(max(stated, _LEAST_WINDOW), places, 512))
        self._first_token = self._network.note("1_Pooling/config.json").get("pooling_mode_cls_token", False)
        self.encode(["a model that cannot run should fail here, not in a query"])

    def encode(self, texts: Sequence[str]) -> list[bytes]:
        """A unit vector of float32 for each text."""
        ids = [self._network.tokenizer.encode(text, truncation=self._window).ids for text in texts]
        vectors = [b""] * len(texts)
        # Texts of like length share a batch, so little of it is padding.
        order = sorted(range(len(texts)), key=lambda index: -len(ids[index]))
        while order:
            size = max(1, _TOKENS_PER_BATCH // len(ids[order[0]]))
            batch, order = order[:size], order[size:]
            for index, states in zip(batch, self._network.run([ids[index] for index in batch]), strict=True):
                pooled = states[0] if self._first_token else states[: len(ids[index])].sum(axis=0)
                vectors[index] = (pooled / max(float(np.linalg.norm(pooled)), 1e-12)).astype("<f4").tobytes()
        return vectors
