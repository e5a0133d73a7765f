-- name: named
SELECT concepts.id, names.kind, names.name, concepts.obsolete
FROM concept_names AS names
JOIN concepts ON concepts.id = names.concept_id
JOIN ontologies ON ontologies.id = concepts.ontology_id
WHERE names.folded IN (:words, :identifier) AND ontologies.live
    AND (:ontologies IS NULL OR ontologies.name IN (SELECT value FROM json_each(:ontologies)));

-- name: sharing_words
SELECT concepts.id, names.name
FROM concept_words
CROSS JOIN concept_names AS names ON names.id = concept_words.rowid
CROSS JOIN concepts ON concepts.id = names.concept_id
CROSS JOIN ontologies ON ontologies.id = concepts.ontology_id
WHERE concept_words MATCH :expression AND ontologies.live
    AND (:ontologies IS NULL OR ontologies.name IN (SELECT value FROM json_each(:ontologies)))
ORDER BY concept_words.rank LIMIT :limit;

-- name: concept
SELECT curie, iri, label, ontologies.name, ontologies.version, synonyms, definition, obsolete
FROM concepts JOIN ontologies ON ontologies.id = concepts.ontology_id WHERE concepts.id = ?;

-- name: exact_names
SELECT name FROM concept_names WHERE concept_id = ? AND kind IN ('label', 'synonym') ORDER BY id LIMIT 8;

-- name: neighbours
-- Parents, then children.
SELECT parent.id, 0 AS place FROM concepts AS this
JOIN concept_parents ON concept_parents.concept_id = this.id
JOIN concepts AS parent ON parent.ontology_id = this.ontology_id AND parent.curie = concept_parents.parent
WHERE this.id = :id
UNION ALL
SELECT child.id, 1 FROM concepts AS this
CROSS JOIN concept_parents ON concept_parents.parent = this.curie
CROSS JOIN concepts AS child ON child.id = concept_parents.concept_id AND child.ontology_id = this.ontology_id
WHERE this.id = :id
ORDER BY place LIMIT :limit;
