"""Ontologies, and looking up their concepts."""
