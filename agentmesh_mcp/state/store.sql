-- name: get
SELECT value, written_at, version, expires_at FROM state_entries WHERE address = ?;

-- name: next_version
UPDATE state_versions SET latest = latest + 1 RETURNING latest;

-- name: put
INSERT OR REPLACE INTO state_entries (address, value, written_at, version, expires_at) VALUES (?, ?, ?, ?, ?);

-- name: delete
DELETE FROM state_entries WHERE address = ?;

-- name: delete_if_expired
DELETE FROM state_entries WHERE address = ? AND expires_at <= ?;

-- name: reap_some
DELETE FROM state_entries WHERE rowid IN (SELECT rowid FROM state_entries WHERE expires_at <= ? LIMIT 16);
