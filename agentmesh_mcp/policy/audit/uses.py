"""A trail's calls as usage events."""

from dataclasses import dataclass

from agentmesh_mcp.control.accounts import Mark, Use
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SQL = statements_beside(__file__)

ROWS_PER_BATCH = 2000


@dataclass(frozen=True)
class Batch:
    uses: list[Use]
    end: tuple[int, str]
    """The number and hash of the last row read."""
    full: bool


def uses_after(connection: Connection, mark: Mark) -> Batch | None:
    """None if the trail has nothing new."""
    # A file that another process is just making has no table yet.
    if not connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'calls'").fetchall():
        return None
    after = mark.seq
    if connection.execute(SQL["has_forked"], (mark.seq, mark.hash)).fetchall()[0][0]:
        # A restore has put another trail here. Calls that were counted before are known by their ids, as far back as
        # ids are kept, and the earlier ones were all counted.
        ((after,),) = connection.execute(SQL["last_before"], (mark.ids_since,)).fetchall()
    rows = connection.execute(SQL["batch"], (after, ROWS_PER_BATCH)).fetchall()
    uses = [Use(*row[2:]) for row in rows if row[2]]
    return Batch(uses, rows[-1][:2], full=len(rows) == ROWS_PER_BATCH) if rows else None
