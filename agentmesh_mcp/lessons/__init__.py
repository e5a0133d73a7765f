"""A tenant's lessons: keeping them, sharing them, and learning from those of others."""
