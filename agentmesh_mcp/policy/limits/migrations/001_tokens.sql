CREATE TABLE token_use (
    day    INTEGER NOT NULL, -- UTC days since the epoch
    caller TEXT NOT NULL,
    used   INTEGER NOT NULL,
    PRIMARY KEY (day, caller)
) STRICT, WITHOUT ROWID;
