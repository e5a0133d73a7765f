"""Nodes, and which of them has each tenant."""

from alembic import op
from sqlalchemy import Column, Double, ForeignKey, String

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "nodes",
        Column("name", String, primary_key=True),
        Column("home", String, nullable=False, unique=True),
        Column("url", String, nullable=False),
        Column("recipient", String),
        Column("served_at", Double, nullable=False),
        Column("leased_at", Double, nullable=False),
    )
    op.create_table(
        "placements",
        Column("tenant_id", String, ForeignKey("tenants.id", ondelete="CASCADE"), primary_key=True),
        Column("node", String, ForeignKey("nodes.name"), nullable=False),
        Column("changed_at", Double, nullable=False),
        Column("target", String),
        Column("source", String),
        Column("failure", String),
    )
