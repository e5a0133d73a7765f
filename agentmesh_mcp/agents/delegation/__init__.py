"""Handing work to an agent, and getting its result."""
