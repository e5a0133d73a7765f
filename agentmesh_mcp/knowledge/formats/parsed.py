"""What every format is read into."""

from dataclasses import dataclass

MAX_ID_LENGTH = 1024


@dataclass(frozen=True, slots=True)
class Section:
    """No chunk spans two sections."""

    text: str
    headings: tuple[str, ...] = ()
    """From the outermost to the section's own."""
    page: int | None = None


@dataclass(frozen=True)
class Parsed:
    id: str
    title: str
    source: str
    sections: list[Section]
