"""The models: local ones, fetched and loaded on first use, and those behind an endpoint."""
