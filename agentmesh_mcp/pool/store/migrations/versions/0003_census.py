"""A running count of the listings at each standing, and on SQLite an index that answers a search's filters."""

from alembic import op
from sqlalchemy import Column, Integer, String

revision = "0003"
down_revision = "0002"

_ID = String().with_variant(String(collation="C"), "postgresql")
_COUNT_IN = """
    INSERT INTO listing_census VALUES (new.task_type, new.standing, 1)
    ON CONFLICT (task_type, standing) DO UPDATE SET listed = listing_census.listed + 1;
"""
_COUNT_OUT = """
    DELETE FROM listing_census WHERE task_type = old.task_type AND standing = old.standing AND listed = 1;
    UPDATE listing_census SET listed = listed - 1 WHERE task_type = old.task_type AND standing = old.standing;
"""
_TRIGGERS = {
    "listing_added": ("INSERT", "true", _COUNT_IN),
    "listing_removed": ("DELETE", "true", _COUNT_OUT),
    "listing_moved": ("UPDATE OF standing", "new.standing != old.standing", _COUNT_OUT + _COUNT_IN),
}
_ORDER = ["task_type", "standing", "merit", "handle", "custom_type"]
_FILTERED = ["contributor", "accepting", "worst_cost", "worst_latency_ms", "input_types", "output_types"]


def upgrade() -> None:
    on_sqlite = op.get_bind().dialect.name == "sqlite"
    op.create_table(
        "listing_census",
        Column("task_type", _ID, primary_key=True),
        Column("standing", Integer, primary_key=True),
        Column("listed", Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    # The triggers come first, since making one keeps other processes' writes out until the count is done.
    for name, (event, condition, steps) in _TRIGGERS.items():
        head = f"CREATE TRIGGER {name} AFTER {event} ON listings FOR EACH ROW WHEN ({condition})"
        if on_sqlite:
            op.execute(f"{head} BEGIN {steps} END")
        else:
            op.execute(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {steps} RETURN NULL; END'")
            op.execute(f"{head} EXECUTE FUNCTION {name}()")
    op.execute("INSERT INTO listing_census SELECT task_type, standing, count(*) FROM listings GROUP BY 1, 2")
    # Long lists of media types would not fit in an entry of PostgreSQL's.
    if on_sqlite:
        op.drop_index("ix_listings_rank", "listings")
        op.create_index("ix_listings_rank", "listings", _ORDER + _FILTERED)
