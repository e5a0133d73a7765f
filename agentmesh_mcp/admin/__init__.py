"""Administering tenants: their keys, members, plans and audit trails."""
