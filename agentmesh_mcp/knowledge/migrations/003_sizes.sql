-- Bytes of text, which count against a plan.
ALTER TABLE documents ADD COLUMN bytes INTEGER NOT NULL DEFAULT 0;

ALTER TABLE namespaces ADD COLUMN bytes INTEGER NOT NULL DEFAULT 0; -- of its live documents

ALTER TABLE ontologies ADD COLUMN bytes INTEGER NOT NULL DEFAULT 0;

UPDATE documents SET bytes = length(CAST(title AS BLOB)) + (
    SELECT coalesce(sum(length(CAST(text AS BLOB))), 0) FROM chunks
    WHERE chunks.id >= first_chunk AND chunks.id < first_chunk + documents.chunks
);

UPDATE namespaces SET bytes = (
    SELECT coalesce(sum(documents.bytes), 0) FROM documents WHERE namespace_id = namespaces.id AND live
);

UPDATE ontologies SET bytes = (
    SELECT coalesce(sum(length(CAST(
        label || coalesce(definition, '') || coalesce((SELECT group_concat(value, '') FROM json_each(synonyms)), '')
    AS BLOB))), 0)
    FROM concepts WHERE ontology_id = ontologies.id
);
