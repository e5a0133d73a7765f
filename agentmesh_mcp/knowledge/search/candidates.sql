-- name: unfinished
SELECT first_chunk, first_chunk + chunks FROM documents WHERE namespace_id = ? AND NOT live;

-- name: terms
SELECT chunks.id, words, terms, document_id FROM json_each(?) AS wanted CROSS JOIN chunks ON chunks.id = wanted.value;
