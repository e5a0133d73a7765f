"""Packs the rows of a table, or the records of a JSON file, into sections."""

from collections.abc import Iterable, Iterator

from agentmesh_mcp.errors import TooLarge

# Small records share a section, or a file of numbers would need a vector for every few words.
_SHARED_LENGTH = 400
# Column names and paths are repeated, so the text can be much longer than its file.
_GROWTH = 5


def pack(records: Iterable[tuple[str, str]], shown: str, max_bytes: int) -> Iterator[tuple[str, str, str]]:
    """From the name and text of each record, the first name, last name and text of each section."""
    texts: list[str] = []
    first = last = ""
    length = total = 0
    for name, text in records:
        require_room(total := total + len(text), shown, max_bytes)
        if texts and length + len(text) > _SHARED_LENGTH:
            yield first, last, "\n\n".join(texts)
            texts, length = [], 0
        first, last = first if texts else name, name
        texts.append(text)
        length += len(text) + 2
    if texts:
        yield first, last, "\n\n".join(texts)


def require_room(length: int, shown: str, max_bytes: int) -> None:
    if length > _GROWTH * max_bytes:
        raise TooLarge(f"{shown} would be over the limit of {_GROWTH * max_bytes:,} characters as text.")
