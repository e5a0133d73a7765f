"""Sessions of keys and of the home's owner, and the links that lead to the owner's. Everyone signs in again."""

from alembic import op
from sqlalchemy import Column, Double, ForeignKey, String

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.drop_table("sessions")
    op.create_table(
        "sessions",
        Column("token_hash", String, primary_key=True),
        Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
        Column("kind", String, nullable=False),
        Column("expires_at", Double, nullable=False),
        Column("user_id", String),
        Column("key_id", String),
        Column("key_hash", String),
    )
