-- name: add_namespace
INSERT INTO namespaces (name, updated_at) VALUES (?, ?);

-- name: is_named
SELECT 1 FROM namespaces WHERE id = ? AND name NOTNULL;

-- name: versions
SELECT id, live, digest, origin, chunks, bytes FROM documents
WHERE namespace_id = ? AND doc_id = ? ORDER BY id;

-- name: other_names
SELECT doc_id FROM documents WHERE namespace_id = ? AND origin = ? AND doc_id = source AND +doc_id != ? AND live;

-- name: number
UPDATE namespaces SET numbered = numbered + ?1 WHERE id = ?2 RETURNING numbered - ?1;

-- name: add_document
INSERT INTO documents (namespace_id, doc_id, title, source, origin, digest, first_chunk, chunks, bytes, updated_at)
VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?);

-- name: add_chunk
INSERT INTO chunks (id, document_id, page, words, terms, heading, text) VALUES (?, ?, ?, ?, ?, ?, ?);

-- name: make_live
UPDATE documents SET live = 1 WHERE id = ?;

-- name: count
UPDATE namespaces SET documents = documents + ?, chunks = chunks + ?, bytes = bytes + ?, updated_at = ? WHERE id = ?;

-- name: take_chunks
DELETE FROM chunks WHERE id IN (SELECT id FROM chunks WHERE id >= ? AND id < ? LIMIT ?) RETURNING id, words, terms;

-- name: remove_document
DELETE FROM documents WHERE id = ?;

-- name: condemn
UPDATE documents SET digest = '', live = 0 WHERE id = ?;

-- name: condemn_abandoned
UPDATE documents INDEXED BY documents_unfinished SET digest = '' WHERE namespace_id = ? AND NOT live AND updated_at < ?;

-- name: condemned
SELECT id, first_chunk, chunks FROM documents WHERE namespace_id = ? AND NOT live AND digest = '' LIMIT 1;

-- name: move
UPDATE documents SET origin = ? WHERE id = ?;

-- name: unname
UPDATE namespaces SET name = NULL WHERE name = ?;

-- name: unnamed
SELECT id FROM namespaces WHERE name ISNULL;

-- name: remove_some_documents
DELETE FROM documents WHERE id IN (SELECT id FROM documents WHERE namespace_id = ? LIMIT 5000);

-- name: remove_namespace
DELETE FROM namespaces WHERE id = ?;
