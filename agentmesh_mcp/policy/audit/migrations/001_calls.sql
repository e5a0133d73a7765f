-- A record holds its own `seq` and the hash of the one before it, so a copy of the rows can be checked alone.
CREATE TABLE calls (
    id     INTEGER PRIMARY KEY,
    record TEXT NOT NULL, -- JSON
    hash   TEXT NOT NULL  -- SHA-256 of the record
) STRICT;

-- The row that tells of the latest removal of old rows.
CREATE TABLE latest_pruning (id INTEGER NOT NULL) STRICT;
