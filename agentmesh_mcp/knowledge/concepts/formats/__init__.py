"""Reads an ontology from each of its file formats into the same terms."""
