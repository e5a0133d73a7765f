"""Documents, search over them, and ontologies."""
