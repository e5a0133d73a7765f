"""Public capabilities, their records, and delegations in flight."""

from typing import Any

from alembic import op
from sqlalchemy import Boolean, Column, Double, Integer, String

revision = "0002"
down_revision = "0001"

_ID = String().with_variant(String(collation="C"), "postgresql")
_CAPABILITY = ["handle", "task_type", "custom_type"]
_TABLES: dict[str, tuple[list[str], dict[str, Any]]] = {
    "listings": (
        _CAPABILITY,
        {"contributor": _ID, "agent": _ID, "standing": Integer, "merit": Double, "accepting": Boolean}
        | {"worst_cost": Double, "worst_latency_ms": Double}
        | {"input_types": String, "output_types": String, "terms": String},
    ),
    "records": (_CAPABILITY, {"contributor": _ID, "completed": Integer, "success_rate": Double}),
    "delisted": (["handle"], {"contributor": _ID}),
    "presences": (["contributor"], {"beat": _ID}),
    "relays": (
        ["id"],
        dict.fromkeys(["source", "target", *_CAPABILITY, "last"], _ID)
        | {"time_to_accept": Boolean, "time_to_finish": Boolean, "voter": _ID, "day": _ID},
    ),
    "letters": (["recipient", "relay", "kind"], {"day": _ID, "size": Integer, "body": String}),
}


def upgrade() -> None:
    for name, (keys, others) in _TABLES.items():
        op.create_table(
            name,
            *(Column(key, _ID, primary_key=True) for key in keys),
            *(Column(column, kind, nullable=False) for column, kind in others.items()),
            sqlite_with_rowid=False,
        )
    for name in ("listings", "records", "delisted"):
        op.create_index(f"ix_{name}_contributor", name, ["contributor"])
    op.create_index("ix_listings_rank", "listings", ["task_type", "standing", "merit"])
    op.create_index("ix_listings_custom", "listings", ["custom_type", "task_type", "standing", "merit"])
    for side in ("source", "target"):
        op.create_index(f"ix_relays_{side}", "relays", [side])
