-- name: work_left
SELECT nullif(
    EXISTS (SELECT 1 FROM attempts WHERE due_at IS NOT NULL) OR EXISTS (SELECT 1 FROM delegation_hooks)
    OR EXISTS (SELECT 1 FROM outgoing_letters) OR EXISTS (SELECT 1 FROM publications)
    OR EXISTS (SELECT 1 FROM capabilities WHERE public),
0);
