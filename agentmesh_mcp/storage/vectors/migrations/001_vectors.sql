CREATE TABLE vector_sets (
    name       TEXT PRIMARY KEY,
    embedder   TEXT,                    -- the signature of the model that made all its vectors
    changed_at REAL NOT NULL DEFAULT 0, -- when that model took over
    worker     TEXT,                    -- who last added vectors, and when, so that others leave the work to it
    claimed_at REAL NOT NULL DEFAULT 0
) STRICT;

-- Items that have no vector yet.
CREATE TABLE vector_queue (
    name TEXT NOT NULL,
    item INTEGER NOT NULL,
    PRIMARY KEY (name, item)
) STRICT, WITHOUT ROWID;

-- The vectors of items with neighbouring ids. The arrays are little-endian, and in the order of the ids.
CREATE TABLE vector_blocks (
    stamp  INTEGER PRIMARY KEY, -- random, and new with every change, so that a cached copy can be checked
    name   TEXT NOT NULL,
    number INTEGER NOT NULL,
    items  BLOB NOT NULL,       -- int64
    scales BLOB NOT NULL,       -- float32
    codes  BLOB NOT NULL,       -- int8; a vector is its codes times its scale
    UNIQUE (name, number)
) STRICT;
