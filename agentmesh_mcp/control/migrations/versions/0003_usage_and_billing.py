"""Usage, and tenants' accounts at Stripe."""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, ForeignKey, String

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "usage_marks",
        _tenant(),
        Column("seq", BigInteger, nullable=False),
        Column("hash", String, nullable=False),
        Column("ids_since", String, nullable=False),
    )
    op.create_table(
        "usage_events",
        _tenant(),
        Column("day", String, primary_key=True),
        Column("request_id", String, primary_key=True),
    )
    op.create_table(
        "usage_days",
        _tenant(),
        Column("day", String, primary_key=True),
        Column("operation", String, primary_key=True),
        Column("agent", String, primary_key=True),
        Column("calls", BigInteger, nullable=False),
        Column("refused", BigInteger, nullable=False),
        Column("failed", BigInteger, nullable=False),
        Column("total_ms", Double, nullable=False),
    )
    op.create_table(
        "billing_accounts",
        _tenant(),
        Column("customer_id", String, nullable=False, unique=True),
        Column("asked", BigInteger, nullable=False),
        Column("answered", BigInteger, nullable=False),
        Column("subscription_id", String),
        Column("status", String),
        Column("plan", String),
        Column("period_ends_at", Double),
        Column("cancels_at", Double),
    )


def _tenant() -> Column[str]:
    return Column("tenant_id", String, ForeignKey("tenants.id", ondelete="CASCADE"), primary_key=True)
