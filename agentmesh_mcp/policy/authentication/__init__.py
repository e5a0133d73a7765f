"""From credentials to a caller in a tenant."""
