"""Alembic's entry point. The caller holds the transaction and its lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
