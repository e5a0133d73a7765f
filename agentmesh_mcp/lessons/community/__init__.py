"""Searching the pools, and telling them how their lessons did."""
