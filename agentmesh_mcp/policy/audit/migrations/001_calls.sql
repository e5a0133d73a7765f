-- A record holds its own `seq` and the hash of the one before it, so a copy of the rows can be checked alone.
CREATE TABLE calls (
    id     INTEGER PRIMARY KEY,
    record TEXT NOT NULL, -- JSON
    hash   TEXT NOT NULL  -- SHA-256 of the record
) STRICT;

-- The row that tells of the latest removal of old rows, and the record of the last row that it removed.
-- The first remaining row holds that record's hash, so its date proves how recent the removed rows were.
CREATE TABLE latest_pruning (id INTEGER NOT NULL, last_removed TEXT NOT NULL) STRICT;
