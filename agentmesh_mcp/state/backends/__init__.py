"""Where a tenant's entries are kept: in its SQLite file, or in Redis."""
