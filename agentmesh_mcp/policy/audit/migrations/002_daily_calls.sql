-- Calls that count against a plan's limit. It is no part of the chain.
CREATE TABLE daily_calls (
    day     INTEGER NOT NULL, -- UTC days since the epoch
    keyless INTEGER NOT NULL,
    used    INTEGER NOT NULL,
    PRIMARY KEY (day, keyless)
) STRICT, WITHOUT ROWID;
