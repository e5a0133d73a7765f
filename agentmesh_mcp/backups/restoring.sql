-- name: copied
UPDATE lineage SET id = hex(randomblob(16));

-- name: known
-- Ids are never used twice.
INSERT INTO sqlite_sequence SELECT name, 0 FROM present.sqlite_sequence WHERE name NOT IN (SELECT name FROM main.sqlite_sequence);
UPDATE main.sqlite_sequence AS own SET seq = max(own.seq, theirs.seq) FROM present.sqlite_sequence AS theirs WHERE theirs.name = own.name;
