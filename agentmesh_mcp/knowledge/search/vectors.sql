-- name: count_all
SELECT count(*) FROM chunks WHERE namespace_id = ?;

-- name: count_missing
SELECT count(*) FROM chunks WHERE namespace_id = ? AND embedded = 0;

-- name: next_missing
SELECT id, context, text FROM chunks WHERE namespace_id = ? AND embedded = 0 LIMIT ?;

-- name: first_chunks
SELECT id, context, text FROM chunks WHERE namespace_id = ? LIMIT ?;

-- name: claim
UPDATE namespaces SET embedding_by = :worker, embedding_at = :now
WHERE id = :namespace AND (:insist OR embedding_by IS :worker OR abs(:now - embedding_at) > :lease);

-- name: release
UPDATE namespaces SET embedding_at = 0 WHERE embedding_by = ?;

-- name: drop_vectors
DROP TABLE IF EXISTS chunk_vectors_{namespace};

-- name: create_vectors
CREATE VIRTUAL TABLE chunk_vectors_{namespace} USING vec0 (vector float[{dimensions}], chunk_size = 256);

-- name: mark_all_missing
UPDATE chunks SET embedded = 0 WHERE namespace_id = ? AND embedded = 1;

-- name: record_embedder
UPDATE namespaces SET embedder = ? WHERE id = ?;

-- name: mark_embedded
UPDATE chunks SET embedded = 1 WHERE id = ? AND embedded = 0;

-- name: add_vector
INSERT INTO chunk_vectors_{namespace} (rowid, vector) VALUES (?, ?);
