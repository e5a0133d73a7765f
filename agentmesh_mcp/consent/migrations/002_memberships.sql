-- Every pool that the tenant has used. A row outlives the pool's entry in the settings, so that a purge still finds it.
CREATE TABLE pool_memberships (
    member      TEXT PRIMARY KEY,
    name        TEXT NOT NULL,
    token       TEXT NOT NULL,
    contributor TEXT NOT NULL,
    afresh      INTEGER NOT NULL DEFAULT 1, -- sharing has been turned on since the pool last confirmed the contributor id
    purge_at    REAL                        -- set while a purge has yet to reach the pool: when to try it again
) STRICT, WITHOUT ROWID;
