"""The control plane's tables as they are now. `migrations/versions` builds them."""

from sqlalchemy import JSON, Column, Double, ForeignKey, MetaData, String, Table

metadata = MetaData()

tenants = Table(
    "tenants",
    metadata,
    Column("id", String, primary_key=True),
    Column("slug", String, nullable=False, unique=True),
    Column("plan", String, nullable=False),
    Column("created_at", Double, nullable=False),
)

keys = Table(
    "api_keys",
    metadata,
    Column("id", String, primary_key=True),
    Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
    Column("secret_hash", String, nullable=False),
    Column("role", String, nullable=False),
    Column("agent", String),
    Column("namespaces", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)
