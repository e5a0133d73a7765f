"""Each tenant's customer at Stripe, and its subscription as last read there. Every function blocks."""

from dataclasses import asdict, fields

import sqlalchemy as sa
from sqlalchemy import BigInteger, Column, Double, String, Table

from agentmesh_mcp.control.accounts import Account, Subscription
from agentmesh_mcp.control.records import Plan
from agentmesh_mcp.control.store import ControlStore
from agentmesh_mcp.control.tables import metadata, owning_tenant, tenants

accounts = Table(
    "billing_accounts",
    metadata,
    owning_tenant(),
    Column("customer_id", String, nullable=False, unique=True),
    # Readings of Stripe are numbered as they begin, so that a slow one cannot overwrite a later one.
    Column("asked", BigInteger, nullable=False),
    Column("answered", BigInteger, nullable=False),
    Column("subscription_id", String),
    Column("status", String),
    Column("plan", String),
    Column("period_ends_at", Double),
    Column("cancels_at", Double),
)

_SUBSCRIPTION = [field.name for field in fields(Subscription)]


def account_of(store: ControlStore, tenant_id: str) -> Account | None:
    with store.transaction() as connection:
        return _account(connection, tenant_id)


def slug_of(store: ControlStore, customer_id: str) -> str | None:
    with store.transaction() as connection:
        slug: str | None = connection.scalar(
            sa.select(tenants.c.slug).join(accounts).where(accounts.c.customer_id == customer_id)
        )
        return slug


def open_account(store: ControlStore, tenant_id: str, customer_id: str) -> Account:
    """Keeps one that another process has opened in the meantime."""
    with store.transaction(write=True, quiet=True) as connection:
        if account := _account(connection, tenant_id):
            return account
        connection.execute(accounts.insert().values(tenant_id=tenant_id, customer_id=customer_id, asked=0, answered=0))
    return Account(customer_id, None)


def begin_reading(store: ControlStore, tenant_id: str) -> tuple[int, Account] | None:
    this = accounts.update().where(accounts.c.tenant_id == tenant_id)
    with store.transaction(write=True, quiet=True) as connection:
        number = connection.scalar(this.values(asked=accounts.c.asked + 1).returning(accounts.c.asked))
        account = _account(connection, tenant_id)
    return (number, account) if number and account else None


def end_reading(
    store: ControlStore, tenant_id: str, number: int, found: Subscription | None, lapsed: Plan
) -> Plan | None:
    """The tenant's new plan, if what it pays for has changed. Otherwise one that the operator gave it stands."""
    this = accounts.update().where(accounts.c.tenant_id == tenant_id, accounts.c.answered < number)
    with store.transaction(write=True) as connection:
        paid_before = connection.scalar(sa.select(accounts.c.plan).where(accounts.c.tenant_id == tenant_id))
        facts = asdict(found) if found else dict.fromkeys(_SUBSCRIPTION)
        paid = found.plan if found else None
        if not connection.execute(this.values(answered=number, **facts)).rowcount or paid == paid_before:
            return None
        connection.execute(tenants.update().where(tenants.c.id == tenant_id).values(plan=paid or lapsed))
    return paid or lapsed


def set_plan(store: ControlStore, tenant_id: str, plan: Plan) -> None:
    with store.transaction(write=True) as connection:
        connection.execute(tenants.update().where(tenants.c.id == tenant_id).values(plan=plan))


def _account(connection: sa.Connection, tenant_id: str) -> Account | None:
    row = connection.execute(accounts.select().where(accounts.c.tenant_id == tenant_id)).mappings().first()
    if row is None:
        return None
    subscription = Subscription(*(row[name] for name in _SUBSCRIPTION)) if row["subscription_id"] else None
    return Account(row["customer_id"], subscription)
