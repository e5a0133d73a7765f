"""The control plane's tables as they are now. `migrations/versions` builds them.

Deleting a tenant deletes its rows from every table that has a foreign key to `tenants`.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    MetaData,
    String,
    Table,
    UniqueConstraint,
    false,
)

metadata = MetaData()


def _owning_tenant() -> Column[str]:
    """The first part of the key of a table whose rows go with their tenant."""
    return Column("tenant_id", String, ForeignKey("tenants.id", ondelete="CASCADE"), primary_key=True)


tenants = Table(
    "tenants",
    metadata,
    Column("id", String, primary_key=True),
    Column("slug", String, nullable=False, unique=True),
    Column("plan", String, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("suspended", Boolean, nullable=False),
    Column("deleting", Boolean, nullable=False, server_default=false()),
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
    Column("created_by", String),
)

members = Table(
    "tenant_members",
    metadata,
    Column("tenant_id", String, ForeignKey("tenants.id"), primary_key=True),
    Column("user_id", String, primary_key=True),
    Column("role", String, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("email", String),
    Column("provisioned", Boolean, nullable=False, server_default=false()),
)

deleted_tenants = Table(
    "deleted_tenants",
    metadata,
    Column("id", String, primary_key=True),
    Column("deleted_at", Double, nullable=False),
)

invitations = Table(
    "invitations",
    metadata,
    Column("id", String, primary_key=True),
    Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
    Column("token_hash", String, nullable=False, unique=True),
    Column("role", String, nullable=False),
    Column("email", String),
    Column("created_by", String),
    Column("created_at", Double, nullable=False),
    Column("expires_at", Double, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("token_hash", String, primary_key=True),
    Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
    Column("user_id", String),
    Column("expires_at", Double, nullable=False),
    Column("kind", String, nullable=False, server_default="user"),
    Column("key_id", String),
    Column("key_hash", String),
)

provisioning = Table(
    "provisioning",
    metadata,
    Column("tenant_id", String, ForeignKey("tenants.id"), primary_key=True),
    Column("token_hash", String, nullable=False, unique=True),
    Column("default_role", String),
    Column("group_roles", JSON, nullable=False),
)

scim_resources = Table(
    "scim_resources",
    metadata,
    Column("id", String, primary_key=True),
    Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False),
    Column("kind", String, nullable=False),
    Column("name", String, nullable=False),
    Column("external_id", String),
    Column("user_id", String),
    Column("email", String),
    Column("active", Boolean, nullable=False),
    Column("version", String, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("document", JSON, nullable=False),
    UniqueConstraint("tenant_id", "user_id"),
    Index("scim_by_name", "tenant_id", "kind", "name"),
    Index("scim_by_external_id", "tenant_id", "kind", "external_id"),
)

scim_groupings = Table(
    "scim_groupings",
    metadata,
    Column("group_id", String, primary_key=True),
    Column("member_id", String, primary_key=True, index=True),
    Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
)

state = Table(
    "control_state",
    metadata,
    # One row. The revision is drawn at random, so that a restored copy never repeats one with other contents.
    Column("revision", BigInteger, nullable=False),
    Column("retired", Boolean, nullable=False),
)

usage_marks = Table(
    "usage_marks",
    metadata,
    _owning_tenant(),
    Column("seq", BigInteger, nullable=False),
    Column("hash", String, nullable=False),
    Column("ids_since", String, nullable=False),
)

usage_events = Table(
    "usage_events",
    metadata,
    _owning_tenant(),
    Column("day", String, primary_key=True),
    Column("request_id", String, primary_key=True),
)

usage_days = Table(
    "usage_days",
    metadata,
    _owning_tenant(),
    Column("day", String, primary_key=True),
    Column("operation", String, primary_key=True),  # empty for a call that matched none
    Column("agent", String, primary_key=True),  # empty for a caller who is no named agent
    Column("calls", BigInteger, nullable=False),
    Column("refused", BigInteger, nullable=False),
    Column("failed", BigInteger, nullable=False),
    Column("total_ms", Double, nullable=False),
)

billing_accounts = Table(
    "billing_accounts",
    metadata,
    _owning_tenant(),
    Column("customer_id", String, nullable=False, unique=True),
    # Readings of Stripe are numbered as they begin, so that a slow one cannot overwrite a later one.
    Column("asked", BigInteger, nullable=False),
    Column("answered", BigInteger, nullable=False),
    Column("subscription_id", String),
    Column("status", String),
    Column("plan", String),
    Column("period_ends_at", Double),
    Column("cancels_at", Double),
)

nodes = Table(
    "nodes",
    metadata,
    Column("name", String, primary_key=True),
    Column("home", String, nullable=False, unique=True),
    Column("url", String, nullable=False),
    Column("recipient", String),
    Column("served_at", Double, nullable=False),
    Column("leased_at", Double, nullable=False),
)

placements = Table(
    "placements",
    metadata,
    _owning_tenant(),
    Column("node", String, ForeignKey("nodes.name"), nullable=False),
    Column("changed_at", Double, nullable=False),
    Column("target", String),
    Column("source", String),
    Column("failure", String),
)
