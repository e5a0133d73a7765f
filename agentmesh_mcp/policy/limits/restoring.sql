-- name: always
INSERT OR REPLACE INTO main.token_use SELECT * FROM present.token_use;
