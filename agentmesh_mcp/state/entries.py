"""An entry, and the rules that hold for it in every backend."""

import json
from dataclasses import dataclass

from agentmesh_mcp.errors import Conflict, Detail, QuotaExceeded
from agentmesh_mcp.policy.limits.allowance import Allowance
from agentmesh_mcp.settings.sections import State

# Every signed change takes one, so a tenant that is allowed few entries still needs many.
_FEWEST_NONCES = 10_000


@dataclass(frozen=True)
class Entry:
    encoded: str
    written_at: float
    version: int
    """Always odd. The even number after it stands for the entry's absence, so a delete needs no version of its own."""
    expires_at: float | None

    @property
    def value(self) -> object:
        return json.loads(self.encoded)


@dataclass(frozen=True)
class Draft:
    """An entry that is about to be stored."""

    encoded: str
    size: int
    ttl: int | None
    allowance: Allowance
    """It limits what is in the tenant's file, and so not entries in Redis."""
    keeps_expiry: bool = False
    """`ttl` then applies only if there is no entry."""


def expired(expires_at: float | None, now: float) -> bool:
    return expires_at is not None and expires_at <= now


def version_seen(entry: Entry | None, after_version: int) -> int:
    """The version that a watcher has reached once it has seen `entry`."""
    return entry.version if entry else after_version + after_version % 2


def require_version(current: int, if_version: int | None) -> None:
    if if_version is not None and if_version != current:
        raise Conflict(
            f"The entry is at version {current}, not {if_version}." if current else "There is no entry (version 0).",
            hint="Read it again, and retry with its version.",
            details=[Detail("if_version", f"the current version is {current}")],
            version=current,
        )


def max_nonces(settings: State) -> int:
    return max(settings.max_entries, _FEWEST_NONCES)


def no_room_for_nonce(settings: State) -> QuotaExceeded:
    return QuotaExceeded(
        f"The tenant remembers {max_nonces(settings):,} recent signed changes, which is its limit.",
        cause="state_limit",
        wait_s=60,
        hint="Send it again later. The operator can raise the limit with state.max_entries.",
    )


def no_room(settings: State, entries: int, size: int, *, adding: bool) -> QuotaExceeded:
    """`entries` and `size` are what the tenant holds now."""
    if adding and entries >= settings.max_entries:
        reason = f"The tenant holds {entries:,} entries, and state.max_entries is {settings.max_entries:,}."
    else:
        reason = (
            f"The value does not fit: the tenant holds {size:,} bytes, and state.max_bytes is {settings.max_bytes:,}."
        )
    return QuotaExceeded(
        reason,
        cause="state_limit",
        wait_s=60,
        hint="Delete entries or let them expire. The operator can raise the limit.",
    )
