"""Lists that come in pages. A caller passes the `next` of one page as the `after` of the following one."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
K = TypeVar("K")

PAST_EVERY_ROW = 2**62


def before(after: int | None) -> int:
    """For a list with the newest first: what the page's row numbers are below. No `after`, or 0, is the first page."""
    return after or PAST_EVERY_ROW


def page_of(found: list[T], limit: int, key: Callable[[T], K]) -> tuple[list[T], K | None]:
    """From up to `limit + 1` rows, the page and its `next`."""
    return found[:limit], key(found[limit - 1]) if len(found) > limit else None
