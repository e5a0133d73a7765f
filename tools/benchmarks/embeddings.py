"""The product's default embedding model, called directly."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from job import Job
from numpy.typing import NDArray

from agentmesh_mcp.models.embedder import embedding_model
from agentmesh_mcp.models.encoder import Encoder
from agentmesh_mcp.models.files import ModelFiles, locate
from agentmesh_mcp.settings.sections import Models


def model_files() -> ModelFiles:
    return locate(embedding_model(Models().embedder), Path.cwd())


def encoder() -> Encoder:
    return Encoder(model_files())


def embedded(job: Job, texts: Sequence[str]) -> NDArray[np.float32]:
    """A row for each text. They are kept for later runs."""
    name = hashlib.sha256(repr([Models().embedder, *texts]).encode()).hexdigest()[:16]
    if not (kept := job.folder("embeddings") / f"{name}.npy").exists():
        np.save(kept, [np.frombuffer(each, "<f4") for each in encoder().encode(texts)])
    return np.asarray(np.load(kept), np.float32)
