"""Encrypted backups, their restoring, and the export and import of a tenant."""
