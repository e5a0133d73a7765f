"""A lesson's way out to the pools, and the ways to take it back."""
