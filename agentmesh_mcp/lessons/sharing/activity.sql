-- name: add
INSERT INTO sharing_activity (event) VALUES (?);

-- name: prune
DELETE FROM sharing_activity WHERE number <= last_insert_rowid() - ?;

-- name: page
SELECT number, event FROM sharing_activity WHERE number < ? ORDER BY number DESC LIMIT ?;
