-- name: known
DELETE FROM main.shares;
INSERT INTO main.shares SELECT * FROM present.shares;
DELETE FROM main.deliveries;
INSERT INTO main.deliveries SELECT * FROM present.deliveries;
DELETE FROM main.withdrawals;
INSERT INTO main.withdrawals SELECT * FROM present.withdrawals;
DELETE FROM main.sharing_activity;
INSERT INTO main.sharing_activity SELECT * FROM present.sharing_activity;
DELETE FROM main.alerts;
INSERT INTO main.alerts SELECT * FROM present.alerts;
DELETE FROM main.alert_secret;
INSERT INTO main.alert_secret SELECT * FROM present.alert_secret;

-- name: unknown
UPDATE main.shares SET state = 'cancelled', reason = 'It was waiting in a backup that was restored.'
WHERE state IN ('proposed', 'screening', 'review', 'sending') AND sent_at IS NULL;
UPDATE main.shares SET state = 'shared' WHERE state = 'sending';
-- It may have arrived after the backup was made.
INSERT OR IGNORE INTO main.withdrawals (nonce, share, member, contributor)
SELECT nonce, share, member, contributor FROM main.deliveries WHERE shared_id IS NULL AND failure IS NULL;
DELETE FROM main.deliveries WHERE shared_id IS NULL AND failure IS NULL;

-- name: copied
DELETE FROM main.shares;
DELETE FROM main.deliveries;
DELETE FROM main.withdrawals;
DELETE FROM main.retrievals;
DELETE FROM main.sharing_activity;
DELETE FROM main.alerts;
DELETE FROM main.alert_secret;
