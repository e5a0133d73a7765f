"""The audit trail: what a row holds, and where it is written."""
