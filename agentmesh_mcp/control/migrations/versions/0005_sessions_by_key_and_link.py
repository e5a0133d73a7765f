"""Sessions of keys and of the home's owner, and the links that lead to the owner's."""

from alembic import op
from sqlalchemy import Column, String

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    with op.batch_alter_table("sessions") as sessions:
        sessions.alter_column("user_id", existing_type=String, nullable=True)
        sessions.add_column(Column("kind", String, nullable=False, server_default="user"))
        sessions.add_column(Column("key_id", String))
        sessions.add_column(Column("key_hash", String))
