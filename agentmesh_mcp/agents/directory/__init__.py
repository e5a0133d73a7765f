"""Which agents can do what, and how far each is trusted."""
