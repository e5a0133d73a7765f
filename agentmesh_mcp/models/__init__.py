"""Local models, fetched and loaded on first use."""
