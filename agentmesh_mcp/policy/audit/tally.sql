-- name: mark
SELECT seq, last_agent_call FROM traffic_mark;

-- name: pending
SELECT coalesce((SELECT max(id) FROM calls) - max(seq, (SELECT min(id) FROM calls) - 1), 0) FROM traffic_mark;

-- name: batch
-- The second column is NULL for a row that is not counted: an event, a page's own read, or a damaged row.
SELECT id,
    iif(json_extract(fields, '$.door') NOTNULL AND json_extract(fields, '$.browsing') IS NOT 1,
        CAST(strftime('%s', json_extract(fields, '$.timestamp')) AS INTEGER), NULL),
    CAST(coalesce(json_extract(fields, '$.operation'), '') AS TEXT),
    CAST(coalesce(json_extract(fields, '$.response.status_code'), 0) AS INTEGER),
    CAST(coalesce(json_extract(fields, '$.timings_ms.total'), 0) AS REAL),
    json_extract(fields, '$.door') != 'cli' AND json_extract(fields, '$.session') ISNULL
        AND json_extract(fields, '$.type') != 'admin'
FROM (SELECT id, iif(json_valid(record), record, '{}') AS fields FROM calls WHERE id > ? ORDER BY id LIMIT ?);

-- name: move_mark
UPDATE traffic_mark SET seq = ?2, last_agent_call = coalesce(?3, last_agent_call) WHERE seq = ?1;

-- name: add_calls
INSERT INTO traffic_calls VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET calls = calls + excluded.calls;

-- name: add_times
INSERT INTO traffic_times VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET calls = calls + excluded.calls;

-- name: forget_calls
DELETE FROM traffic_calls WHERE step = ? AND start < ?;

-- name: forget_times
DELETE FROM traffic_times WHERE step = ? AND start < ?;

-- name: calls
SELECT start / :width * :width, operation, status, sum(calls) FROM traffic_calls
WHERE step = :step AND start >= :since AND start < :until GROUP BY 1, 2, 3;

-- name: times
SELECT start / :width * :width, bin, sum(calls) FROM traffic_times
WHERE step = :step AND start >= :since AND start < :until GROUP BY 1, 2;
