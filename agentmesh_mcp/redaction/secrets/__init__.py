"""Layer 1: credentials, known by their shape, their surroundings or their randomness."""
