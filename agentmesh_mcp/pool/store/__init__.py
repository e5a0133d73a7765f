"""A pool's database, in SQLite or PostgreSQL. Importing these modules is slow."""
