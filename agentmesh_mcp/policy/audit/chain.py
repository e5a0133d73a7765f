"""The hash chain: adding a row to it, cutting off its old end, and checking it."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from agentmesh_mcp.clock import iso
from agentmesh_mcp.storage.database import Steps
from agentmesh_mcp.storage.sqlite import Connection

GENESIS = "0" * 64
PRUNING = "audit.prune"
ROWS_PER_PRUNING = 2000

BreakKind = Literal["changed", "removed", "reordered", "rewritten", "cut", "pruned"]


@dataclass(frozen=True)
class Link:
    seq: int
    hash: str

    def __str__(self) -> str:
        return f"{self.seq}:{self.hash}"


@dataclass(frozen=True)
class Break:
    seq: int
    kind: BreakKind
    reason: str


@dataclass(frozen=True)
class Checked:
    rows: int
    head: Link
    broken: Break | None


def head(connection: Connection) -> Link:
    rows = connection.execute("SELECT id, hash FROM calls ORDER BY id DESC LIMIT 1").fetchall()
    return Link(*rows[0]) if rows else Link(0, GENESIS)


def append(connection: Connection, fields: str) -> str:
    """Add a row, given its other fields as a JSON object, and return it as it is exported."""
    last = head(connection)
    record = f'{{"seq":{last.seq + 1},"prev":"{last.hash}",{fields[1:]}'
    digest = hashlib.sha256(record.encode()).hexdigest()
    connection.execute("INSERT INTO calls VALUES (?, ?, ?)", (last.seq + 1, record, digest))
    return exported(record, digest)


def exported(record: str, digest: str) -> str:
    return f'{record[:-1]},"hash":"{digest}"}}'


def prune(connection: Connection, now: float, keep_s: float) -> Steps[list[str]]:
    """Remove rows older than `keep_s`. Each removal adds a row that vouches for where the chain now starts."""
    cutoff, added = iso(max(0, now - keep_s)), []
    while through := _last_old_row(connection, cutoff):
        fields = {
            "timestamp": iso(now),
            "type": "admin",
            "operation": PRUNING,
            "through": str(through),
            "older_than": cutoff,
        }
        added.append(append(connection, json.dumps(fields, separators=(",", ":"))))
        connection.execute("DELETE FROM latest_pruning")
        connection.execute(
            "INSERT INTO latest_pruning SELECT ?, record FROM calls WHERE id = ?", (head(connection).seq, through.seq)
        )
        connection.execute("DELETE FROM calls WHERE id <= ?", (through.seq,))
        yield
    return added


def check(connection: Connection, saved: Link | None, kept_since: str) -> Checked:
    """Find the first row that is not as it was written.

    Only a `saved` head can show that the end was cut, or that rows newer than `kept_since` were passed off as pruned.
    """
    start = last = _start(connection)
    if saved and start.seq and not _removed_before(connection, start, kept_since):
        reason = f"Rows up to {start.seq} were removed sooner than audit.retention_days allows."
        return Checked(0, start, Break(start.seq, "removed", reason))
    for this, _, broken in _walk(connection, start):
        if broken is None and saved and saved.seq == this.seq and saved != this:
            seq = this.seq
            broken = Break(seq, "rewritten", f"Row {seq} is not the saved head: the trail was rewritten up to there.")
        if broken:
            return Checked(last.seq - start.seq, last, broken)
        last = this
    broken = None
    if saved and saved.seq > last.seq:
        broken = Break(last.seq + 1, "cut", f"Rows {last.seq + 1} to {saved.seq} were cut from the end.")
    elif saved and saved.seq <= start.seq and saved != start:
        broken = Break(saved.seq, "pruned", f"Row {saved.seq} is past retention, so that head cannot be checked.")
    return Checked(last.seq - start.seq, last, broken)


def _walk(connection: Connection, last: Link, limit: int = -1) -> Iterator[tuple[Link, dict[str, Any], Break | None]]:
    """Each row from the first, with its fields and how it fails to follow the one before."""
    # As bytes, so that a row that is no longer UTF-8 is a finding and not an error.
    query = "SELECT id, CAST(record AS BLOB), CAST(hash AS BLOB) FROM calls ORDER BY id LIMIT ?"
    for seq, record, stored in connection.execute(query, (limit,)):
        this, fields, broken = Link(seq, hashlib.sha256(record).hexdigest()), _fields(record), None
        if seq > last.seq + 1:
            broken = Break(last.seq + 1, "removed", f"Row {last.seq + 1} was removed.")
        elif this.hash.encode() != stored and fields.get("seq", seq) == seq:
            broken = Break(seq, "changed", f"Row {seq} was changed.")
        elif fields.get("seq") != seq or seq <= last.seq:
            broken = Break(seq, "reordered", f"Row {seq} is out of order: another row stands in its place.")
        elif fields.get("prev") != last.hash:
            changed = max(last.seq, 1)
            broken = Break(changed, "changed", f"Row {changed} or the link to it was changed, and its hash made anew.")
        yield this, fields, broken
        last = this


def _start(connection: Connection) -> Link:
    """The last row that retention removed. The row that says so is itself checked as part of the chain."""
    for (record,) in connection.execute(
        "SELECT CAST(record AS BLOB) FROM calls JOIN latest_pruning USING (id)"
    ).fetchall():
        fields = _fields(record)
        seq, _, digest = str(fields.get("through")).partition(":")
        if fields.get("operation") == PRUNING and seq.isdecimal():
            return Link(int(seq), digest)
    return Link(0, GENESIS)


def _removed_before(connection: Connection, start: Link, moment: str) -> bool:
    return any(
        hashlib.sha256(record).hexdigest() == start.hash and str(_fields(record).get("timestamp")) < moment
        for (record,) in connection.execute("SELECT CAST(last_removed AS BLOB) FROM latest_pruning")
    )


def _last_old_row(connection: Connection, cutoff: str) -> Link | None:
    """Stops at a break, so that retention never removes the evidence of one."""
    found = None
    for this, fields, broken in _walk(connection, _start(connection), ROWS_PER_PRUNING):
        if broken:
            return None
        if str(fields.get("timestamp")) >= cutoff:
            break
        found = this
    return found


def _fields(record: bytes) -> dict[str, Any]:
    try:
        fields = json.loads(record)
    except (ValueError, RecursionError):
        return {}
    return fields if isinstance(fields, dict) else {}
