"""One call, described apart from how it is sent."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

T = TypeVar("T")


@dataclass(frozen=True)
class Exchange(Generic[T]):
    method: str
    path: str
    arguments: dict[str, Any] = field(repr=False)
    waits_s: float = 0
    """How long the server may rightly take, on top of the client's timeout."""
    none_if_absent: bool = False
    file: bytes | None = field(default=None, repr=False)
    """The body, if it is not the arguments."""


def given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def segment(text: str) -> str:
    """Text as one part of a path."""
    return quote(text, safe="").replace(".", "%2E") or "%20"
