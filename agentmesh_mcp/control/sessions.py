"""The sessions of users who have signed in with a browser. Every method blocks."""

from dataclasses import asdict

import sqlalchemy as sa

from agentmesh_mcp.control import roster
from agentmesh_mcp.control.engines import Transaction
from agentmesh_mcp.control.records import Member, Session, Tenant
from agentmesh_mcp.control.tables import members, sessions, tenants


class Sessions:
    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction

    def begin(self, session: Session, email: str | None, now: float) -> Member | None:
        """None if the user is not a member."""
        with self._transaction(write=True, quiet=True) as connection:
            member = roster.find(connection, session.tenant_id, session.user_id)
            if member:
                ours = sessions.c.tenant_id == session.tenant_id
                connection.execute(sessions.delete().where(ours, sessions.c.expires_at <= now))
                connection.execute(sessions.insert().values(asdict(session)))
                if email and not member.provisioned:
                    this = roster.row_of(member.tenant_id, member.user_id)
                    connection.execute(members.update().where(*this).values(email=email))
        return member

    def find(self, token_hash: str) -> tuple[Session, Tenant] | None:
        query = sa.select(sessions, tenants).join(tenants).where(sessions.c.token_hash == token_hash)
        with self._transaction() as connection:
            row, width = connection.execute(query).first(), len(sessions.c)
        return (Session(*row[:width]), Tenant(*row[width:])) if row else None

    def end(self, token_hash: str) -> None:
        with self._transaction(write=True) as connection:
            connection.execute(sessions.delete().where(sessions.c.token_hash == token_hash))
