"""Layer 2: personal data."""
