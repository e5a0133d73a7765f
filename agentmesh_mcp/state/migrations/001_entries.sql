CREATE TABLE state_entries (
    place      TEXT PRIMARY KEY, -- namespace:address
    version    INTEGER NOT NULL,
    written_at REAL NOT NULL,
    expires_at REAL,
    size       INTEGER NOT NULL, -- of the value, in bytes
    value      TEXT NOT NULL -- JSON
) STRICT;

CREATE INDEX state_entries_by_expiry ON state_entries (expires_at) WHERE expires_at IS NOT NULL;

-- The latest changes, which other processes read to wake their watchers. Versions are made from `seq`,
-- which never repeats because the newest row is never removed.
CREATE TABLE state_changes (seq INTEGER PRIMARY KEY, place TEXT NOT NULL) STRICT;

CREATE TRIGGER state_changes_trimmed AFTER INSERT ON state_changes WHEN new.seq % 256 = 0 BEGIN
    DELETE FROM state_changes WHERE seq <= new.seq - 2048;
END;

-- The latest entries to go, so that a watcher can tell an address that was just in use from one that never was.
CREATE TABLE state_removals (seq INTEGER PRIMARY KEY, place TEXT NOT NULL, version INTEGER NOT NULL) STRICT;

CREATE INDEX state_removals_by_place ON state_removals (place, version);

CREATE TABLE state_use (entries INTEGER NOT NULL, bytes INTEGER NOT NULL, nonces INTEGER NOT NULL) STRICT;

INSERT INTO state_use VALUES (0, 0, 0);

CREATE TRIGGER state_entry_added AFTER INSERT ON state_entries BEGIN
    UPDATE state_use SET entries = entries + 1, bytes = bytes + new.size;
END;

CREATE TRIGGER state_entry_resized AFTER UPDATE ON state_entries WHEN new.size != old.size BEGIN
    UPDATE state_use SET bytes = bytes + new.size - old.size;
END;

CREATE TRIGGER state_entry_removed AFTER DELETE ON state_entries BEGIN
    UPDATE state_use SET entries = entries - 1, bytes = bytes - old.size;
    INSERT INTO state_changes (place) VALUES (old.place);
    INSERT INTO state_removals (place, version) VALUES (old.place, old.version);
    DELETE FROM state_removals WHERE seq <= (SELECT max(seq) FROM state_removals) - 2048;
END;

-- The ids of signed changes that have been seen and have not yet expired.
CREATE TABLE state_nonces (nonce TEXT PRIMARY KEY, expires_at REAL NOT NULL) STRICT, WITHOUT ROWID;

CREATE INDEX state_nonces_by_expiry ON state_nonces (expires_at);

CREATE TRIGGER state_nonce_added AFTER INSERT ON state_nonces BEGIN
    UPDATE state_use SET nonces = nonces + 1;
END;

CREATE TRIGGER state_nonce_removed AFTER DELETE ON state_nonces BEGIN
    UPDATE state_use SET nonces = nonces - 1;
END;
