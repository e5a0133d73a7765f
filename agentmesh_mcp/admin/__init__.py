"""Operations on tenants and their keys."""
