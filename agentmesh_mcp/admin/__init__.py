"""Operations on tenants: their keys, members and audit trail."""
