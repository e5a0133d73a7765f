-- A figure that the agent did not report is NULL.
CREATE TABLE outcomes (
    agent       TEXT NOT NULL,
    at          REAL NOT NULL,
    success     INTEGER NOT NULL,
    task_type   TEXT,
    latency_ms  REAL,
    cost        REAL,
    tool_calls  INTEGER,
    tool_errors INTEGER
) STRICT;

CREATE INDEX outcomes_by_agent ON outcomes (agent, at);
