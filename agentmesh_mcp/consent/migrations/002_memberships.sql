-- Every pool that the tenant has used. A row outlives the pool's entry in the settings, so that a purge still finds it.
CREATE TABLE pool_memberships (
    member      TEXT PRIMARY KEY,
    name        TEXT NOT NULL,
    token       TEXT NOT NULL,
    contributor TEXT NOT NULL,
    afresh      INTEGER NOT NULL DEFAULT 1, -- sharing has been turned on since the pool last confirmed the contributor id
    purge_owed  INTEGER NOT NULL DEFAULT 0  -- a purge has yet to reach the pool
) STRICT, WITHOUT ROWID;
