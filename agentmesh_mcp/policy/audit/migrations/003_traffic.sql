-- Running counts of the calls, by the minute and by the hour. They are no part of the chain.
CREATE TABLE traffic_calls (
    step      INTEGER NOT NULL, -- seconds
    start     INTEGER NOT NULL,
    operation TEXT NOT NULL,
    status    INTEGER NOT NULL,
    calls     INTEGER NOT NULL,
    PRIMARY KEY (step, start, operation, status)
) STRICT, WITHOUT ROWID;

CREATE TABLE traffic_times (
    step  INTEGER NOT NULL,
    start INTEGER NOT NULL,
    bin   INTEGER NOT NULL, -- eight for each doubling of the milliseconds
    calls INTEGER NOT NULL,
    PRIMARY KEY (step, start, bin)
) STRICT, WITHOUT ROWID;

-- One row: the last of `calls` that is counted.
CREATE TABLE traffic_mark (seq INTEGER NOT NULL, last_agent_call TEXT) STRICT;
INSERT INTO traffic_mark VALUES (0, NULL);
