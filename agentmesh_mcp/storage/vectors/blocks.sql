-- name: take
DELETE FROM vector_blocks WHERE name = ? AND number = ? RETURNING items, scales, codes;

-- name: put
INSERT INTO vector_blocks VALUES (random(), ?, ?, ?, ?, ?);

-- name: stamps
SELECT stamp FROM vector_blocks WHERE name = ? ORDER BY number;

-- name: read
SELECT items, scales, codes FROM vector_blocks WHERE stamp = ?;

-- name: take_all
DELETE FROM vector_blocks WHERE name = ? RETURNING items;
