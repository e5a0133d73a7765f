-- name: ontologies
SELECT id, name, version FROM ontologies WHERE live ORDER BY name;

-- name: lexicon
SELECT arrays FROM ontology_lexicons WHERE ontology_id = ?;

-- name: named
SELECT concept_id, kind, name, folded FROM concept_names WHERE folded IN (SELECT value FROM json_each(?));

-- name: identified
SELECT concept_id, former FROM concept_identifiers WHERE folded = ?;

-- name: with_curie
SELECT id, claim, iri FROM concepts WHERE curie = ?;

-- name: concept
SELECT id, curie, iri, claim, label, definition, synonyms, obsolete, replaced_by FROM concepts WHERE id = ?;

-- name: exact_names
SELECT name FROM concept_names WHERE concept_id = ? AND kind != 'related' ORDER BY id LIMIT ?;

-- name: parents
SELECT parent FROM concept_parents WHERE concept_id = ?;

-- name: children
SELECT concept_id FROM concept_parents WHERE parent = ? ORDER BY concept_id;
