-- Only what an admin has set, so that the rest follows the defaults.
CREATE TABLE tenant_switches (
    section TEXT NOT NULL,
    name    TEXT NOT NULL,
    value   TEXT NOT NULL, -- JSON
    PRIMARY KEY (section, name)
) STRICT, WITHOUT ROWID;

-- Every agent that has been given a switch or has left something in this file.
CREATE TABLE agent_switches (
    name                TEXT PRIMARY KEY,
    sharing             INTEGER NOT NULL,
    categories          TEXT NOT NULL, -- JSON
    may_delegate        INTEGER NOT NULL,
    discoverable        INTEGER NOT NULL,
    accept_delegations  INTEGER NOT NULL,
    inbound_per_minute  INTEGER NOT NULL,
    outbound_per_minute INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
