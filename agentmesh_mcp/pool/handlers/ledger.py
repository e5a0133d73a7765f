"""What each member has used of a daily allowance, under keys that change with the day."""

import sqlalchemy as sa

from agentmesh_mcp.pool.handlers.context import Context
from agentmesh_mcp.pool.store.tables import ledger


def spend(pool: Context, connection: sa.Connection, what: tuple[str, ...], wanted: int, allowance: int) -> int:
    """Returns how much of `wanted` was left. `what` includes a member whose row the caller has locked."""
    today, tomorrow = pool.days(0, 1)
    key = pool.database.keyed("ledger", today, *what)
    this = (ledger.c.day == today) & (ledger.c.key == key)
    spent = connection.scalar(sa.select(ledger.c.spent).where(this))
    granted = max(0, min(wanted, allowance - (spent or 0)))
    if spent is not None:
        connection.execute(ledger.update().where(this).values(spent=spent + granted))
    elif granted:
        if not connection.scalar(sa.select(sa.exists().where(ledger.c.day == today))):
            # Another process's clock may have passed midnight already.
            connection.execute(ledger.delete().where(ledger.c.day.not_in([today, tomorrow])))
        connection.execute(ledger.insert().values(day=today, key=key, spent=granted))
    return granted
