"""The control plane's tables as they are now. `migrations/versions` builds them."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, ForeignKey, MetaData, String, Table

metadata = MetaData()

tenants = Table(
    "tenants",
    metadata,
    Column("id", String, primary_key=True),
    Column("slug", String, nullable=False, unique=True),
    Column("plan", String, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("suspended", Boolean, nullable=False),
)

keys = Table(
    "api_keys",
    metadata,
    Column("id", String, primary_key=True),
    Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
    Column("lineage", String, nullable=False),
    Column("secret_hash", String, nullable=False),
    Column("checksum", String, nullable=False),
    Column("role", String, nullable=False),
    Column("agent", String),
    Column("namespaces", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("lifetime_s", BigInteger),
    Column("expires_at", Double),
    Column("revoked_at", Double),
)

members = Table(
    "tenant_members",
    metadata,
    Column("tenant_id", String, ForeignKey("tenants.id"), primary_key=True),
    Column("user_id", String, primary_key=True),
    Column("role", String, nullable=False),
    Column("created_at", Double, nullable=False),
)

state = Table(
    "control_state",
    metadata,
    # One row. The revision is drawn at random, so that a restored copy never repeats one with other contents.
    Column("revision", BigInteger, nullable=False),
    Column("retired", Boolean, nullable=False),
)


def owning_tenant() -> Column[str]:
    """The first part of the key of a table whose rows go with their tenant."""
    return Column("tenant_id", String, ForeignKey("tenants.id", ondelete="CASCADE"), primary_key=True)
