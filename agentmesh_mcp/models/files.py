"""Finds a model's files in a folder or the Hugging Face cache, downloading them if need be."""

import re
from dataclasses import dataclass
from pathlib import Path

_FIRST_CONTACT_S = 15
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


class ModelUnavailable(Exception):
    """Its text is a sentence that any caller may see, so it holds no path."""


@dataclass(frozen=True)
class ModelFiles:
    tokenizer: Path
    graph: Path


def locate(name: str, home: Path) -> ModelFiles:
    """Blocks for as long as a download takes."""
    folder = home / Path(name).expanduser()
    if _HUB_NAME.fullmatch(name) and not folder.is_dir():
        return ModelFiles(_from_hub(name, "tokenizer.json"), _from_hub(name, "onnx/model.onnx"))
    graph = next((path for path in (folder / "onnx" / "model.onnx", folder / "model.onnx") if path.is_file()), None)
    if graph is None or not (folder / "tokenizer.json").is_file():
        raise ModelUnavailable(
            "The embedding model is missing: models.embedder is not a folder with tokenizer.json and model.onnx."
        )
    return ModelFiles(folder / "tokenizer.json", graph)


def _from_hub(name: str, file: str) -> Path:
    import httpx2
    import huggingface_hub as hub

    # Asked first so that a machine that has the model never touches the network.
    cached = hub.try_to_load_from_cache(name, file)
    if isinstance(cached, str):
        return Path(cached)
    try:
        # One short try first: on a network that drops packets, the download's own retries take minutes.
        hub.get_hf_file_metadata(hub.hf_hub_url(name, file), timeout=_FIRST_CONTACT_S)
        return Path(hub.hf_hub_download(name, file))
    except Exception as error:  # its HTTP, Xet and file layers share no base class
        if hub.is_offline_mode():
            cause = "HF_HUB_OFFLINE is set"
        elif isinstance(error, httpx2.TransportError | hub.errors.LocalEntryNotFoundError):
            cause = "Hugging Face cannot be reached"
        else:
            cause = f"the download of {file} failed ({getattr(error, 'strerror', None) or type(error).__name__})"
        raise ModelUnavailable(f"The embedding model {name} is not on this machine, and {cause}.") from error
