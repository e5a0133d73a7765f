-- name: by_words
SELECT rowid, -bm25(chunk_words_{namespace}) AS score FROM chunk_words_{namespace}
WHERE chunk_words_{namespace} MATCH ? ORDER BY score DESC, rowid LIMIT ?;

-- name: by_vector
-- The vectors have unit length, so this is their cosine.
SELECT rowid, 1 - distance * distance / 2 FROM chunk_vectors_{namespace} WHERE vector MATCH ? AND k = ?;

-- name: passage
SELECT documents.doc_id, chunks.position, documents.title, chunks.heading, documents.source, chunks.text
FROM chunks JOIN documents ON documents.id = chunks.document_id
WHERE chunks.id = ? AND documents.live;

-- name: unfinished
SELECT total(chunks) FROM documents WHERE namespace_id = ? AND NOT live;

-- name: chunks_with
SELECT count(*) FROM chunk_words_{namespace} WHERE chunk_words_{namespace} MATCH ?;
