-- name: next_due
SELECT min(due_at) FROM delegation_hooks;

-- name: claim
UPDATE delegation_hooks SET due_at = :until, tries = tries + 1
WHERE (attempt, kind) IN (SELECT attempt, kind FROM delegation_hooks WHERE due_at <= :now ORDER BY due_at LIMIT :limit)
RETURNING attempt, kind, url, tries;

-- name: put_off
UPDATE delegation_hooks SET due_at = ?3 WHERE attempt = ?1 AND kind = ?2;
