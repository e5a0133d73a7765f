"""The control plane: tenants, keys, members, usage, subscriptions and nodes, in SQLite or PostgreSQL."""
