"""The mesh as an A2A agent. Only `door` can be imported without the `a2a` extra."""
