"""Members, their lessons, flags, and the day's ledger."""

import secrets
from typing import Any

from alembic import op
from sqlalchemy import Boolean, Column, Integer, LargeBinary, String, Table

revision = "0001"
down_revision = None


def _table(name: str, keys: list[str], **columns: Any) -> Table:
    key_columns = [Column(key, _id(), primary_key=True) for key in keys]
    others = [Column(column, kind, nullable=False) for column, kind in columns.items()]
    return op.create_table(name, *key_columns, *others, sqlite_with_rowid=False)


def _id() -> String:
    return String().with_variant(String(collation="C"), "postgresql")


def upgrade() -> None:
    facts = _table("facts", ["name"], value=String)
    op.bulk_insert(facts, [{"name": "secret", "value": secrets.token_hex(32)}])
    _table("members", ["id"], contributor=_id(), moderator=Boolean, banned=Boolean, revoked=Boolean)
    op.create_index("ix_members_contributor", "members", ["contributor"], unique=True)
    _table(
        "lessons",
        ["id"],
        contributor=_id(),
        category=String,
        reputation=Integer,
        hidden=Boolean,
        success_rate=String,
        usage=String,
        hash=String,
        title=String,
        content=String,
    )
    op.create_index("ix_lessons_contributor", "lessons", ["contributor"])
    op.create_index("ix_lessons_reputation", "lessons", ["reputation", "id", "category", "hidden"])
    op.create_index("ix_lessons_category", "lessons", ["category", "reputation", "id", "hidden"])
    if op.get_bind().dialect.name == "postgresql":
        op.execute("CREATE EXTENSION IF NOT EXISTS vector")
        op.execute('CREATE TABLE vectors (id varchar COLLATE "C" PRIMARY KEY, embedding halfvec NOT NULL)')
    else:
        _table("vectors", ["id"], embedding=LargeBinary)
    _table("removed", ["id"], contributor=_id())
    op.create_index("ix_removed_contributor", "removed", ["contributor"])
    _table("flags", ["lesson", "flagger"], reason=String, dismissed=Boolean)
    _table("ledger", ["day", "key"], spent=Integer)
