-- name: add_delegation
INSERT INTO delegation_days VALUES (?1, ?2, ?3, ?4, 1, ?5)
ON CONFLICT DO UPDATE SET completed = completed + 1, succeeded = succeeded + ?5;

-- name: add_outcome
INSERT INTO health_days VALUES (?1, ?2, ?3, 1, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11)
ON CONFLICT DO UPDATE SET
    outcomes = outcomes + 1, succeeded = succeeded + ?4, faultless = faultless + ?5,
    costed = costed + ?6, cost = cost + ?7, timed = timed + ?8, latency_ms = latency_ms + ?9,
    tool_calls = tool_calls + ?10, tool_errors = tool_errors + ?11;

-- name: prune_outcomes
DELETE FROM health_days WHERE agent = ? AND task = ? AND day < ?;

-- name: delegations
SELECT total(completed), total(completed) FILTER (WHERE day >= ?4), total(succeeded) FILTER (WHERE day >= ?4)
FROM delegation_days WHERE agent = ?1 AND task_type = ?2 AND custom_type = ?3;

-- name: days
SELECT
    sum(outcomes), sum(succeeded), sum(faultless), sum(costed), sum(cost), sum(timed), sum(latency_ms),
    sum(tool_calls), sum(tool_errors)
FROM health_days WHERE agent = ?1 AND task IN ('', ?2, ?3) AND day >= ?4 GROUP BY day;

-- name: tasks
SELECT task_type, custom_type FROM capabilities WHERE agent = ?;

-- name: lapsed
SELECT DISTINCT agent FROM capabilities AS c INDEXED BY hooked_capabilities
WHERE webhook_url IS NOT NULL AND standing >= 0 AND NOT EXISTS (
    SELECT 1 FROM delegation_days
    WHERE agent = c.agent AND task_type = c.task_type AND custom_type = c.custom_type AND day >= ?
);

-- name: set_standing
UPDATE capabilities SET standing = ?4 WHERE agent = ?1 AND task_type = ?2 AND custom_type = ?3 AND standing != ?4;
