"""The policy core: how an operation is declared, and the one path that every call takes."""
