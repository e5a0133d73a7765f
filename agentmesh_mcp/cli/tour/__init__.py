"""The tour that `agentmesh demo` gives, with its documents and ontology."""
