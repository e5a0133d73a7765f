"""SQLite files that several processes share, the vectors in them, and the object store."""
