-- name: one
SELECT id, name, documents, chunks, updated_at, indexed, words FROM namespaces WHERE name = ?;

-- name: all
SELECT id, name, documents, chunks, updated_at, indexed, words FROM namespaces WHERE name NOTNULL ORDER BY name;

-- name: texts
-- What is embedded: a chunk after its title and heading.
SELECT chunks.id, trim(trim(documents.title || ' ' || chunks.heading) || ' ' || chunks.text)
FROM json_each(?) AS wanted
CROSS JOIN chunks ON chunks.id = wanted.value
CROSS JOIN documents ON documents.id = chunks.document_id;
