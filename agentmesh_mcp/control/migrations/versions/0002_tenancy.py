"""The control plane's own state."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    state = op.create_table(
        "control_state",
        Column("revision", BigInteger, nullable=False),
        Column("retired", Boolean, nullable=False),
    )
    op.bulk_insert(state, [{"revision": 0, "retired": False}])
