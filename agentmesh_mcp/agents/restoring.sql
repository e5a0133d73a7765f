-- name: known
-- Work that has been done is not asked for again, and work in flight goes on.
DELETE FROM main.delegations;
INSERT INTO main.delegations SELECT * FROM present.delegations;
DELETE FROM main.fallbacks;
INSERT INTO main.fallbacks SELECT * FROM present.fallbacks;
DELETE FROM main.attempts;
INSERT INTO main.attempts SELECT * FROM present.attempts;
DELETE FROM main.attempt_inputs;
INSERT INTO main.attempt_inputs SELECT * FROM present.attempt_inputs;
DELETE FROM main.delegation_changes;
INSERT INTO main.delegation_changes SELECT * FROM present.delegation_changes;
DELETE FROM main.delegation_hooks;
INSERT INTO main.delegation_hooks SELECT * FROM present.delegation_hooks;
DELETE FROM main.outgoing_letters;
INSERT INTO main.outgoing_letters SELECT * FROM present.outgoing_letters;
DELETE FROM main.publications;
INSERT INTO main.publications SELECT * FROM present.publications;

-- name: unknown
UPDATE main.attempts SET due_at = min(due_at, :now) WHERE due_at IS NOT NULL;
DELETE FROM main.fallbacks;
DELETE FROM main.delegation_hooks;
DELETE FROM main.outgoing_letters;
UPDATE main.publications SET digest = '';

-- name: copied
UPDATE main.agents_secret SET secret = hex(randomblob(32));
UPDATE main.attempts SET due_at = min(due_at, :now), member = NULL, relay = NULL WHERE due_at IS NOT NULL;
DELETE FROM main.fallbacks;
DELETE FROM main.delegation_hooks;
DELETE FROM main.outgoing_letters;
DELETE FROM main.publications;
