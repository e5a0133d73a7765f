"""Several nodes: which one owns each tenant, and how a tenant gets from one to another."""
