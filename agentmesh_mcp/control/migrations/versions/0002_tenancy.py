"""The control plane's own state, deleted tenants, invitations, sessions and provisioning."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Boolean, Column, Double, ForeignKey, Index, String, UniqueConstraint, false

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    state = op.create_table(
        "control_state",
        Column("revision", BigInteger, nullable=False),
        Column("retired", Boolean, nullable=False),
    )
    op.bulk_insert(state, [{"revision": 0, "retired": False}])
    op.add_column("tenants", Column("deleting", Boolean, nullable=False, server_default=false()))
    op.add_column("api_keys", Column("created_by", String))
    op.add_column("tenant_members", Column("email", String))
    op.add_column("tenant_members", Column("provisioned", Boolean, nullable=False, server_default=false()))
    op.create_table(
        "deleted_tenants",
        Column("id", String, primary_key=True),
        Column("deleted_at", Double, nullable=False),
    )
    op.create_table(
        "invitations",
        Column("id", String, primary_key=True),
        Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
        Column("token_hash", String, nullable=False, unique=True),
        Column("role", String, nullable=False),
        Column("email", String),
        Column("created_by", String),
        Column("created_at", Double, nullable=False),
        Column("expires_at", Double, nullable=False),
    )
    op.create_table(
        "sessions",
        Column("token_hash", String, primary_key=True),
        Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
        Column("user_id", String, nullable=False),
        Column("expires_at", Double, nullable=False),
    )
    op.create_table(
        "provisioning",
        Column("tenant_id", String, ForeignKey("tenants.id"), primary_key=True),
        Column("token_hash", String, nullable=False, unique=True),
        Column("default_role", String),
        Column("group_roles", JSON, nullable=False),
    )
    op.create_table(
        "scim_resources",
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
    op.create_table(
        "scim_groupings",
        Column("group_id", String, primary_key=True),
        Column("member_id", String, primary_key=True, index=True),
        Column("tenant_id", String, ForeignKey("tenants.id"), nullable=False, index=True),
    )
