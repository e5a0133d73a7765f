"""The control plane's queries. Every method blocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, IntegrityError

from agentmesh_mcp.control.records import Key, Member, Tenant
from agentmesh_mcp.control.tables import keys, members, tenants
from agentmesh_mcp.storage.revisions import is_current, upgrade
from agentmesh_mcp.storage.sqlite import connect, sqlite3, storage_errors

_MIGRATIONS = Path(__file__).with_name("migrations")


class ControlStore:
    def __init__(self, path: Path, patience_s: float) -> None:
        self._path = path
        self._engine = sa.create_engine(
            sa.URL.create("sqlite", database=str(path)),
            module=sqlite3,
            creator=lambda: connect(path, synchronous="FULL", patience_s=patience_s),
        )
        self._migrate()

    def add_tenant(self, tenant: Tenant) -> bool:
        """False if the slug is taken."""
        with self._transaction(write=True) as connection:
            try:
                connection.execute(tenants.insert().values(asdict(tenant)))
            except IntegrityError:
                return False
        return True

    def tenant(self, slug: str) -> Tenant | None:
        return next(iter(self._tenants(tenants.c.slug == slug)), None)

    def tenants(self) -> list[Tenant]:
        return self._tenants(sa.true())

    def suspend_tenant(self, tenant_id: str, suspended: bool) -> None:
        with self._transaction(write=True) as connection:
            connection.execute(tenants.update().where(tenants.c.id == tenant_id).values(suspended=suspended))

    def add_key(self, key: Key) -> None:
        with self._transaction(write=True) as connection:
            connection.execute(keys.insert().values(asdict(key)))

    def key(self, key_id: str) -> tuple[Key, Tenant] | None:
        for key in self._keys(keys.c.id == key_id):
            return key, self._tenants(tenants.c.id == key.tenant_id)[0]
        return None

    def keys_of(self, tenant_id: str) -> list[Key]:
        return self._keys(keys.c.tenant_id == tenant_id)

    def revoke_key(self, key_id: str, at: float) -> None:
        with self._transaction(write=True) as connection:
            connection.execute(
                keys.update().where(keys.c.id == key_id, keys.c.revoked_at.is_(None)).values(revoked_at=at)
            )

    def rotate_key(self, old_id: str, new: Key, old_ends_at: float) -> bool:
        """Add the new key and cut the old one's life short, together. False if the old one has ended."""
        ends_later = sa.or_(keys.c.expires_at.is_(None), keys.c.expires_at > old_ends_at)
        alive = sa.or_(keys.c.expires_at.is_(None), keys.c.expires_at > new.created_at)
        old = keys.update().where(keys.c.id == old_id, keys.c.revoked_at.is_(None), alive)
        with self._transaction(write=True) as connection:
            if not connection.execute(
                old.values(expires_at=sa.case((ends_later, old_ends_at), else_=keys.c.expires_at))
            ).rowcount:
                return False
            connection.execute(keys.insert().values(asdict(new)))
        return True

    def put_member(self, member: Member) -> None:
        this = members.update().where(members.c.tenant_id == member.tenant_id, members.c.user_id == member.user_id)
        with self._transaction(write=True) as connection:
            if not connection.execute(this.values(role=member.role)).rowcount:
                connection.execute(members.insert().values(asdict(member)))

    def members_of(self, tenant_id: str, user_id: str | None = None) -> list[Member]:
        which = sa.true() if user_id is None else members.c.user_id == user_id
        query = members.select().where(members.c.tenant_id == tenant_id, which).order_by(members.c.user_id)
        with self._transaction() as connection:
            return [Member(*row) for row in connection.execute(query)]

    def remove_member(self, tenant_id: str, user_id: str) -> bool:
        this = members.delete().where(members.c.tenant_id == tenant_id, members.c.user_id == user_id)
        with self._transaction(write=True) as connection:
            return connection.execute(this).rowcount > 0

    def close(self) -> None:
        self._engine.dispose()

    def _tenants(self, where: sa.ColumnElement[bool]) -> list[Tenant]:
        with self._transaction() as connection:
            return [Tenant(*row) for row in connection.execute(tenants.select().where(where).order_by(tenants.c.slug))]

    def _keys(self, where: sa.ColumnElement[bool]) -> list[Key]:
        with self._transaction() as connection:
            return [Key(*row) for row in connection.execute(keys.select().where(where).order_by(keys.c.created_at))]

    @contextmanager
    def _transaction(self, *, write: bool = False) -> Iterator[sa.Connection]:
        with storage_errors(self._path):
            try:
                with self._engine.begin() as connection:
                    if write:
                        connection.exec_driver_sql("BEGIN IMMEDIATE")
                    yield connection
            except DBAPIError as error:
                raise (error.orig or error) from None

    def _migrate(self) -> None:
        with self._transaction() as connection:
            current = is_current(connection, _MIGRATIONS)
        if not current:
            with self._transaction(write=True) as connection:
                upgrade(connection, _MIGRATIONS)
