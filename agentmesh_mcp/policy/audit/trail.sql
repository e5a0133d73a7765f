-- name: page
-- A page is a fixed number of rows looked at, so that a rare type does not make one long read.
-- A row that is no longer JSON is left out, to keep the export valid; verifying names it.
SELECT id, record, hash, CASE WHEN json_valid(record) THEN
    (:since IS NULL OR json_extract(record, '$.timestamp') >= :since)
    AND (:before IS NULL OR json_extract(record, '$.timestamp') < :before)
    AND (
        :type IS NULL
        OR :type = json_extract(record, '$.type')
        OR :type IN (SELECT json_extract(value, '$.event_type') FROM json_each(record, '$.security_events'))
        OR instr(json_extract(record, '$.operation') || '.', :type || '.') = 1
        OR (:type = 'security' AND json_array_length(record, '$.security_events') > 0)
    )
END
FROM calls WHERE calls.id > :after AND id <= :end ORDER BY id LIMIT :limit;

-- name: starts_before
SELECT 1 FROM (SELECT record FROM calls ORDER BY id LIMIT 1)
WHERE CASE WHEN json_valid(record) THEN json_extract(record, '$.timestamp') < ? END;
