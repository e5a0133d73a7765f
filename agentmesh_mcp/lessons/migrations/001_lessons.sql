CREATE TABLE lessons (
    number     INTEGER PRIMARY KEY AUTOINCREMENT, -- names its vector and its words, so it is new whenever the text is
    id         TEXT NOT NULL UNIQUE,
    namespace  TEXT NOT NULL,
    agent      TEXT NOT NULL,
    category   TEXT NOT NULL,
    tags       TEXT NOT NULL, -- JSON
    importance TEXT NOT NULL,
    created_at REAL NOT NULL,
    updated_at REAL NOT NULL,
    uses       INTEGER NOT NULL,
    successes  INTEGER NOT NULL,
    gist       INTEGER NOT NULL, -- equal for lessons that may say the same
    title      TEXT NOT NULL,
    content    TEXT NOT NULL
) STRICT;

CREATE INDEX lessons_by_namespace ON lessons (namespace, number, category, importance, tags);
CREATE INDEX lessons_by_gist ON lessons (gist);

CREATE VIRTUAL TABLE lesson_words USING fts5(title, content, tags, tokenize = 'porter unicode61 remove_diacritics 2');

-- A lesson as it was when someone asked to share it. Those in the states `screening` and `sending` are the outbox.
CREATE TABLE shares (
    number       INTEGER PRIMARY KEY,
    id           TEXT NOT NULL UNIQUE,
    lesson       TEXT,
    agent        TEXT NOT NULL,
    category     TEXT NOT NULL,
    success_rate TEXT NOT NULL,
    usage        TEXT NOT NULL,
    digest       TEXT NOT NULL, -- of the original
    state        TEXT NOT NULL,
    reason       TEXT,
    created_at   REAL NOT NULL,
    sent_at      REAL,
    due_at       REAL NOT NULL, -- moved on by whoever takes it up, so that another does if that process dies
    attempts     INTEGER NOT NULL DEFAULT 0,
    approved     INTEGER NOT NULL DEFAULT 0,
    rules        TEXT,          -- a hash of the settings that it was redacted under
    title        TEXT NOT NULL,
    content      TEXT NOT NULL,
    redacted     TEXT           -- JSON: title, content and findings
) STRICT;

CREATE INDEX shares_by_state ON shares (state, due_at);
CREATE INDEX shares_by_lesson ON shares (lesson) WHERE lesson NOTNULL;
CREATE INDEX shares_by_digest ON shares (digest);
CREATE INDEX shares_by_creation ON shares (created_at, state);
CREATE INDEX shares_by_sending ON shares (sent_at) WHERE sent_at NOTNULL;

-- A share in one pool. It is on its way while it has neither a shared_id nor a failure.
CREATE TABLE deliveries (
    share       TEXT NOT NULL REFERENCES shares (id) ON DELETE CASCADE,
    member      TEXT NOT NULL,
    pool        TEXT NOT NULL,
    contributor TEXT NOT NULL,
    nonce       TEXT NOT NULL,
    shared_id   TEXT,
    failure     TEXT,
    UNIQUE (share, member)
) STRICT;

CREATE INDEX deliveries_by_contributor ON deliveries (member, contributor);

-- What is or may be in a pool, and has to come out.
CREATE TABLE withdrawals (
    nonce       TEXT PRIMARY KEY,
    share       TEXT NOT NULL,
    member      TEXT NOT NULL,
    contributor TEXT NOT NULL,
    due_at      REAL NOT NULL DEFAULT 0,
    attempts    INTEGER NOT NULL DEFAULT 0
) STRICT;

-- Which of the pools' lessons each agent has been shown. No text is kept, so that a purge leaves none here.
CREATE TABLE retrievals (
    lesson  TEXT NOT NULL,
    member  TEXT NOT NULL,
    agent   TEXT NOT NULL,
    receipt TEXT NOT NULL,
    at      REAL NOT NULL,
    open    INTEGER NOT NULL, -- the agent's next outcome counts for it, unless that names other lessons
    counted INTEGER NOT NULL, -- an outcome has counted for it
    PRIMARY KEY (lesson, member, agent)
) STRICT, WITHOUT ROWID;

CREATE INDEX retrievals_open ON retrievals (agent, at) WHERE open;
CREATE INDEX retrievals_by_time ON retrievals (at);

CREATE TABLE sharing_activity (
    number INTEGER PRIMARY KEY,
    event  TEXT NOT NULL -- JSON
) STRICT;

CREATE TABLE alerts (
    id          TEXT PRIMARY KEY,
    kind        TEXT NOT NULL,
    subject     TEXT NOT NULL, -- alerts of one kind and subject are not repeated for a while
    message     TEXT NOT NULL,
    created_at  REAL NOT NULL,
    dismissed   INTEGER NOT NULL DEFAULT 0,
    channels    TEXT NOT NULL, -- JSON: those that it has yet to go out by
    undelivered TEXT,
    due_at      REAL,
    attempts    INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE alert_secret (
    one    INTEGER PRIMARY KEY CHECK (one = 1),
    secret TEXT NOT NULL
) STRICT;
