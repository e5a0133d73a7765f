"""The pool's tables as they are now. `migrations/versions` builds them.

None has a time or a counter: every key is random, and in SQLite there is no rowid.
"""

from sqlalchemy import Boolean, Column, Index, Integer, LargeBinary, MetaData, String, Table

metadata = MetaData()

facts = Table(
    "facts",
    metadata,
    Column("name", String, primary_key=True),
    Column("value", String, nullable=False),
)

members = Table(
    "members",
    metadata,
    Column("id", String, primary_key=True),
    Column("contributor", String, nullable=False, unique=True),
    Column("moderator", Boolean, nullable=False),
    Column("banned", Boolean, nullable=False),
    Column("revoked", Boolean, nullable=False),
)

lessons = Table(
    "lessons",
    metadata,
    Column("id", String, primary_key=True),
    Column("contributor", String, nullable=False, index=True),
    Column("category", String, nullable=False),
    Column("reputation", Integer, nullable=False),
    Column("hidden", Boolean, nullable=False),
    Column("success_rate", String, nullable=False),
    Column("usage", String, nullable=False),
    Column("hash", String, nullable=False),
    Column("title", String, nullable=False),
    Column("content", String, nullable=False),
    Index("ix_lessons_reputation", "reputation", "id", "category", "hidden"),
    Index("ix_lessons_category", "category", "reputation", "id", "hidden"),
)

# Apart from the lessons, so that a vote does not put a vector into the index again. In PostgreSQL it is a halfvec.
vectors = Table(
    "vectors",
    metadata,
    Column("id", String, primary_key=True),
    Column("embedding", LargeBinary, nullable=False),
)

# Ids of removed lessons, so that a share that arrives late or twice does not bring one back.
removed = Table(
    "removed",
    metadata,
    Column("id", String, primary_key=True),
    Column("contributor", String, nullable=False, index=True),
)

flags = Table(
    "flags",
    metadata,
    Column("lesson", String, primary_key=True),
    Column("flagger", String, primary_key=True),
    Column("reason", String, nullable=False),
    Column("dismissed", Boolean, nullable=False),
)

ledger = Table(
    "ledger",
    metadata,
    Column("day", String, primary_key=True),
    Column("key", String, primary_key=True),
    Column("spent", Integer, nullable=False),
)
