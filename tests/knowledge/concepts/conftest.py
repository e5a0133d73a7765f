from pathlib import Path

import pytest


@pytest.fixture
def samples():
    """`sign.*` is one ontology in each format."""
    return Path(__file__).with_name("samples")


@pytest.fixture
def obo():
    """Writes an ontology from rows of an id, a label and any other lines of the stanza."""

    def write(name, *terms):
        stanzas = ("\n".join([f"[Term]\nid: {curie}\nname: {label}", *rest]) for curie, label, *rest in terms)
        return "\n\n".join([f"ontology: {name}", *stanzas])

    return write
