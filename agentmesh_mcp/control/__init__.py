"""The control plane: records of tenants and keys."""
