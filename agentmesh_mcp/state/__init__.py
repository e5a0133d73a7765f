"""StateVector: shared state, written with a secret and read with its hash."""
