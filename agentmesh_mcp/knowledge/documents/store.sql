-- name: add_namespace
INSERT INTO namespaces (name, updated_at) VALUES (?, ?);

-- name: create_words
CREATE VIRTUAL TABLE chunk_words_{namespace} USING fts5 (
    context, text, content = 'chunks', content_rowid = 'id', tokenize = 'porter unicode61 remove_diacritics 2'
);

-- name: versions
SELECT id, live, digest, origin, chunks FROM documents WHERE namespace_id = ? AND doc_id = ? ORDER BY id;

-- name: add_document
INSERT INTO documents (namespace_id, doc_id, title, source, origin, digest, chunks) VALUES (?, ?, ?, ?, ?, ?, ?);

-- name: add_chunk
INSERT INTO chunks (namespace_id, document_id, position, heading, context, text) VALUES (?, ?, ?, ?, ?, ?);

-- name: add_words
INSERT INTO chunk_words_{namespace} (rowid, context, text) VALUES (?, ?, ?);

-- name: make_live
UPDATE documents SET live = (id = :id) WHERE namespace_id = :namespace AND doc_id = :doc_id;

-- name: count
UPDATE namespaces SET documents = documents + ?, chunks = chunks + ?, updated_at = ? WHERE id = ?;

-- name: some_chunks
SELECT id, context, text, embedded FROM chunks WHERE document_id = ? LIMIT ?;

-- name: remove_words
INSERT INTO chunk_words_{namespace} (chunk_words_{namespace}, rowid, context, text) VALUES ('delete', ?, ?, ?);

-- name: remove_vector
DELETE FROM chunk_vectors_{namespace} WHERE rowid = ?;

-- name: remove_chunk
DELETE FROM chunks WHERE id = ?;

-- name: remove_document
DELETE FROM documents WHERE id = ?;

-- name: condemn
UPDATE documents SET digest = '' WHERE id = ?;

-- name: move
UPDATE documents SET origin = ? WHERE id = ?;
