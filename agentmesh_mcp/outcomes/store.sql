-- name: add
INSERT INTO outcomes VALUES (?, ?, ?, ?, ?, ?, ?, ?);

-- name: prune
DELETE FROM outcomes WHERE agent = ? AND at < ?;
