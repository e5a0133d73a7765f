-- name: page
SELECT doc_id, title, source, origin, chunks, updated_at FROM documents
WHERE namespace_id = ?1 AND doc_id > ?2 AND live AND (?4 = '*' OR doc_id GLOB ?4 OR title GLOB ?4)
ORDER BY doc_id LIMIT ?3;

-- name: chunk
SELECT documents.title, chunks.heading, chunks.page, documents.source, chunks.text, documents.chunks
FROM namespaces
JOIN documents ON documents.namespace_id = namespaces.id
JOIN chunks ON chunks.id = documents.first_chunk + :position
WHERE namespaces.name = :namespace AND documents.doc_id = :doc_id AND documents.live AND :position < documents.chunks;
