"""Tells a file's format by its name."""

import re
from pathlib import PurePosixPath

_SUFFIXES_OF = {
    "pdf": "pdf",
    "word": "docx docm dotx",
    "html": "html htm xhtml",
    "markdown": "md markdown mdx",
    "rst": "rst rest",
    "csv": "csv psv",
    "tsv": "tsv tab",
    "json": "json jsonc",
    "jsonl": "jsonl ndjson",
    "text": "txt text log adoc org tex cfg conf ini properties toml yaml yml xml css scss less cmake mk tf bat cmd",
    "code": """
        bash c cc cjs clj cpp cs cts cxx dart erl ex exs f90 fs go gradle graphql groovy h hh hpp hs java jl js jsx kt
        kts lua m mjs ml mm mts php pl pm proto ps1 py pyi r rb rs scala sh sol sql svelte swift ts tsx vb vue zig zsh
    """,
}
_KINDS = {f".{suffix}": kind for kind, suffixes in _SUFFIXES_OF.items() for suffix in suffixes.split()}
SUFFIXES = frozenset(_KINDS)

_TEXT_NAMES = re.compile(
    r"readme|licen[cs]e|copying|notice|authors|changelog|changes|news|contributing|install|todo|codeowners"
    r"|(?:gnu)?makefile|(?:docker|container|jenkins|just|gem|rake|vagrant|proc)file"
)
_VARIANT_NAMES = re.compile(r"(?:docker|container)file\.[\w-]+|makefile\.(?:am|in)")
_MADE_BY_TOOLS = re.compile(
    r"~\$.*|.*[.-](?:min|bundle)\.(?:[cm]?js|css)|.*[.-]lock\.(?:json|ya?ml)|npm-shrinkwrap\.json"
)


def kind_of(name: str) -> str | None:
    """A name with no suffix is taken for text."""
    path = PurePosixPath(name.lower().replace(".rst.txt", ".rst"))
    if not path.suffix or (path.suffix not in _KINDS and _VARIANT_NAMES.fullmatch(path.name)):
        return "text"
    return _KINDS.get(path.suffix)


def is_readable(name: str) -> bool:
    """Whether a walk through a folder should take this file."""
    path = PurePosixPath(name.lower())
    if not path.suffix:
        return bool(_TEXT_NAMES.fullmatch(path.name))
    return kind_of(name) is not None and not _MADE_BY_TOOLS.fullmatch(path.name)
