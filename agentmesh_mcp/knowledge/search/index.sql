-- name: passages
SELECT documents.doc_id, chunks.id - documents.first_chunk, documents.title, chunks.heading, chunks.page,
    documents.source, chunks.text
FROM json_each(?) AS wanted
CROSS JOIN chunks ON chunks.id = wanted.value
CROSS JOIN documents ON documents.id = chunks.document_id;
