"""Tenants and their API keys."""

from alembic import op
from sqlalchemy import JSON, Column, Double, ForeignKey, String

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "tenants",
        Column("id", String, primary_key=True),
        Column("slug", String, nullable=False, unique=True),
        Column("plan", String, nullable=False),
        Column("created_at", Double, nullable=False),
    )
    op.create_table(
        "api_keys",
        Column("id", String, primary_key=True),
        Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
        Column("secret_hash", String, nullable=False),
        Column("role", String, nullable=False),
        Column("agent", String),
        Column("namespaces", JSON, nullable=False),
        Column("created_at", Double, nullable=False),
        Column("revoked_at", Double),
    )
