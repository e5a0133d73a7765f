"""What a tenant has allowed: its switches for sharing and discovery, and the redaction that goes with them."""
