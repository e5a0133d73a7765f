"""Hybrid search, and the status of what it searches."""
