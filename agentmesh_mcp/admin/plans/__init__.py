"""What a tenant may use, what it has used, and what it pays."""
