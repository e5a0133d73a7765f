"""The lessons that a tenant keeps for itself."""
