-- What anonymous ids and webhook secrets are made from.
CREATE TABLE agents_secret (secret TEXT NOT NULL) STRICT;
INSERT INTO agents_secret VALUES (hex(randomblob(32)));

CREATE TABLE capabilities (
    id               INTEGER PRIMARY KEY,
    agent            TEXT NOT NULL,
    task_type        TEXT NOT NULL,
    custom_type      TEXT NOT NULL, -- empty unless the task type is custom
    handle           TEXT NOT NULL, -- what the agent's anonymous ids stand for
    public           INTEGER NOT NULL,
    standing         INTEGER NOT NULL, -- raw trust, or -1 while it is provisional
    seen_at          REAL NOT NULL,    -- infinite while its webhook works
    merit            REAL NOT NULL,
    worst_cost       REAL,
    worst_latency_ms REAL,
    input_types      TEXT NOT NULL,
    output_types     TEXT NOT NULL,
    webhook_url      TEXT,
    digest           TEXT NOT NULL, -- of `declared`
    declared         TEXT NOT NULL, -- JSON
    UNIQUE (agent, task_type, custom_type)
) STRICT;

CREATE INDEX capabilities_by_handle ON capabilities (handle);
CREATE INDEX public_capabilities ON capabilities (agent) WHERE public;
CREATE INDEX hooked_capabilities ON capabilities (agent) WHERE webhook_url IS NOT NULL AND standing >= 0;
CREATE INDEX capabilities_by_rank
    ON capabilities (task_type, standing, merit, seen_at, worst_cost, worst_latency_ms, input_types, output_types, agent);
CREATE INDEX custom_capabilities_by_rank ON capabilities (custom_type, standing, merit) WHERE task_type = 'custom';

-- Kept by triggers, so that a percentile needs no count.
CREATE TABLE capability_census (
    task_type TEXT NOT NULL,
    standing  INTEGER NOT NULL,
    count     INTEGER NOT NULL,
    PRIMARY KEY (task_type, standing)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER capability_added AFTER INSERT ON capabilities BEGIN
    INSERT INTO capability_census VALUES (new.task_type, new.standing, 1) ON CONFLICT DO UPDATE SET count = count + 1;
END;

CREATE TRIGGER capability_removed AFTER DELETE ON capabilities BEGIN
    UPDATE capability_census SET count = count - 1 WHERE task_type = old.task_type AND standing = old.standing;
END;

CREATE TRIGGER capability_moved AFTER UPDATE OF standing ON capabilities WHEN new.standing != old.standing BEGIN
    UPDATE capability_census SET count = count - 1 WHERE task_type = old.task_type AND standing = old.standing;
    INSERT INTO capability_census VALUES (new.task_type, new.standing, 1) ON CONFLICT DO UPDATE SET count = count + 1;
END;

-- Delegations inside the tenant, by the agent that did them. They outlast a capability.
CREATE TABLE delegation_days (
    agent       TEXT NOT NULL,
    task_type   TEXT NOT NULL,
    custom_type TEXT NOT NULL,
    day         INTEGER NOT NULL,
    completed   INTEGER NOT NULL,
    succeeded   INTEGER NOT NULL,
    PRIMARY KEY (agent, task_type, custom_type, day)
) STRICT, WITHOUT ROWID;

-- Sums of the outcomes that agents report. `task` is empty for an outcome that named none.
CREATE TABLE health_days (
    agent       TEXT NOT NULL,
    task        TEXT NOT NULL,
    day         INTEGER NOT NULL,
    outcomes    INTEGER NOT NULL,
    succeeded   INTEGER NOT NULL,
    faultless   INTEGER NOT NULL,
    costed      INTEGER NOT NULL,
    cost        REAL NOT NULL,
    timed       INTEGER NOT NULL,
    latency_ms  REAL NOT NULL,
    tool_calls  REAL NOT NULL,
    tool_errors REAL NOT NULL,
    PRIMARY KEY (agent, task, day)
) STRICT, WITHOUT ROWID;

-- What this tenant's agents have asked for. How each stands is how its last attempt stands.
CREATE TABLE delegations (
    request_id   TEXT PRIMARY KEY,
    agent        TEXT NOT NULL,
    fingerprint  TEXT NOT NULL,
    created_at   REAL NOT NULL,
    timeout_ms   INTEGER NOT NULL,
    context_id   TEXT,
    callback_url TEXT,
    output       TEXT -- JSON
) STRICT;

CREATE INDEX delegations_by_agent ON delegations (agent, created_at);
CREATE INDEX delegations_by_age ON delegations (created_at);

-- Only while a delegation can still fall back.
CREATE TABLE fallbacks (
    request_id TEXT PRIMARY KEY REFERENCES delegations ON DELETE CASCADE,
    plan       TEXT NOT NULL -- JSON
) STRICT;

-- One request to one agent. `caller` is NULL if another tenant asked, and `worker` if another tenant was asked.
CREATE TABLE attempts (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    request_id    TEXT NOT NULL,
    caller        TEXT,
    worker        TEXT,
    source        TEXT NOT NULL, -- the two anonymous ids, as they were at the start
    target        TEXT NOT NULL,
    member        TEXT,          -- the pool, as in pool_memberships
    relay         TEXT UNIQUE,
    task_type     TEXT NOT NULL,
    custom_type   TEXT NOT NULL,
    status        TEXT NOT NULL,
    created_at    REAL NOT NULL,
    deadline      REAL NOT NULL,
    due_at        REAL,          -- when it times out as it now stands; NULL once it has ended
    fair          INTEGER NOT NULL,
    input_bytes   INTEGER NOT NULL,
    offered_until REAL NOT NULL, -- no other poll gets it before then
    accepted_at   REAL,
    output_bytes  INTEGER NOT NULL,
    execution_ms  INTEGER NOT NULL,
    cost          REAL NOT NULL,
    reason        TEXT
) STRICT;

CREATE INDEX attempts_by_request ON attempts (request_id);
CREATE INDEX attempts_by_worker ON attempts (worker, created_at);
CREATE INDEX attempts_by_age ON attempts (created_at);
CREATE INDEX attempts_due ON attempts (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX attempts_waiting ON attempts (worker) WHERE status = 'requested';
CREATE INDEX attempts_in_hand ON attempts (worker) WHERE status = 'accepted';
CREATE INDEX attempts_abroad ON attempts (member) WHERE member IS NOT NULL AND due_at IS NOT NULL;

-- Only while an attempt is open with one of this tenant's agents.
CREATE TABLE attempt_inputs (
    attempt       INTEGER PRIMARY KEY REFERENCES attempts ON DELETE CASCADE,
    output_schema TEXT, -- JSON
    input         TEXT NOT NULL -- JSON
) STRICT;

-- The latest things to have changed, by which other processes know which of their waits to wake.
CREATE TABLE delegation_changes (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, process TEXT NOT NULL) STRICT;

-- Webhooks that are yet to be delivered: a request to its agent, or a result to its caller.
CREATE TABLE delegation_hooks (
    attempt INTEGER NOT NULL REFERENCES attempts ON DELETE CASCADE,
    kind    TEXT NOT NULL,
    url     TEXT NOT NULL,
    tries   INTEGER NOT NULL,
    due_at  REAL NOT NULL,
    PRIMARY KEY (attempt, kind)
) STRICT, WITHOUT ROWID;

CREATE INDEX delegation_hooks_due ON delegation_hooks (due_at);

-- Letters that are yet to reach a pool. A later one about the same attempt takes an earlier one's place.
CREATE TABLE outgoing_letters (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    attempt    INTEGER NOT NULL UNIQUE REFERENCES attempts ON DELETE CASCADE,
    member     TEXT NOT NULL,
    process    TEXT NOT NULL, -- the one that wrote it, which has the first try
    written_at REAL NOT NULL,
    telling    INTEGER NOT NULL, -- it holds an agent's words, and not only how things stand
    letter     TEXT NOT NULL -- JSON
) STRICT;

-- What each pool has been told. `digest` is empty while that is not certain.
CREATE TABLE publications (
    member      TEXT NOT NULL,
    agent       TEXT NOT NULL,
    task_type   TEXT NOT NULL,
    custom_type TEXT NOT NULL,
    name        TEXT NOT NULL, -- the agent's, in that pool
    digest      TEXT NOT NULL,
    refusal     TEXT,          -- why it is not listed after all
    PRIMARY KEY (member, agent, task_type, custom_type)
) STRICT, WITHOUT ROWID;

CREATE INDEX publications_by_name ON publications (name);
