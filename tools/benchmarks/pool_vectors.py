"""Synthetic embeddings with the structure of real ones: fields, topics of very unequal size, and few free directions.

Uniformly random vectors would be both harder to index than real ones and meaningless to search.
"""

import hashlib

import numpy as np
from numpy.typing import NDArray

DIMENSIONS = 384
BATCH = 10_000
_FIELDS, _TOPICS, _FREEDOM = 50, 2000, 32


def _unit(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


class Space:
    def __init__(self) -> None:
        random = np.random.default_rng(0)
        self._fields = _unit(random.standard_normal((_FIELDS, DIMENSIONS)))
        self._topics = _unit(random.standard_normal((_TOPICS, DIMENSIONS)))
        self._directions = random.standard_normal((_FIELDS, _FREEDOM, DIMENSIONS))
        sizes = 1 / np.arange(10, _TOPICS + 10)
        self._shares = sizes / sizes.sum()

    def draw(self, seed: int, count: int = BATCH) -> NDArray[np.float32]:
        random = np.random.default_rng([1, seed])
        topics = random.choice(_TOPICS, count, p=self._shares)
        fields, own = topics % _FIELDS, np.empty((count, DIMENSIONS))
        for field in range(_FIELDS):
            members = fields == field
            own[members] = random.standard_normal((members.sum(), _FREEDOM)) @ self._directions[field]
        noise = _unit(random.standard_normal((count, DIMENSIONS)))
        mixed = 0.4 * self._fields[fields] + 0.55 * self._topics[topics] + 0.65 * _unit(own) + 0.3 * noise
        return _unit(mixed).astype(np.float32)


def lesson_id(number: int) -> str:
    return hashlib.sha256(str(number).encode()).hexdigest()[:32]
