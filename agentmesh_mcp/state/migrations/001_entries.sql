CREATE TABLE state_entries (
    address    TEXT PRIMARY KEY,
    version    INTEGER NOT NULL,
    written_at REAL NOT NULL,
    expires_at REAL,
    value      TEXT NOT NULL -- JSON
) STRICT;

CREATE INDEX state_entries_by_expiry ON state_entries (expires_at) WHERE expires_at IS NOT NULL;

-- One counter for all addresses, so that a version never repeats, even after a delete.
CREATE TABLE state_versions (latest INTEGER NOT NULL) STRICT;

INSERT INTO state_versions VALUES (0);
