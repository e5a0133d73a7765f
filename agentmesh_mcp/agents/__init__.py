"""Capabilities, discovery, trust and delegation."""
