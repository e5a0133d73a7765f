-- An ontology takes several commits to write or remove, and is live only while it is whole.
CREATE TABLE ontologies (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    name     TEXT NOT NULL,
    live     INTEGER NOT NULL DEFAULT 0,
    version  TEXT,
    concepts INTEGER NOT NULL
) STRICT;

CREATE TABLE ontology_lexicons (
    ontology_id INTEGER PRIMARY KEY REFERENCES ontologies ON DELETE CASCADE,
    arrays      BLOB NOT NULL -- NumPy's npz
) STRICT;

-- The id of a concept, and of a name, is its ontology's id times 2^32, plus its place in the lexicon.
CREATE TABLE concepts (
    id          INTEGER PRIMARY KEY,
    ontology_id INTEGER NOT NULL REFERENCES ontologies,
    curie       TEXT NOT NULL,
    iri         TEXT NOT NULL,
    -- Of the ontology to the term: 2 if it is named after the term's prefix, 1 if that is its commonest, else 0.
    claim       INTEGER NOT NULL,
    label       TEXT NOT NULL,
    definition  TEXT,
    synonyms    TEXT NOT NULL, -- a JSON array
    obsolete    INTEGER NOT NULL,
    replaced_by TEXT NOT NULL  -- a JSON array of CURIEs
) STRICT;

CREATE INDEX concepts_by_curie ON concepts (curie, ontology_id);

CREATE TABLE concept_parents (
    concept_id INTEGER NOT NULL REFERENCES concepts ON DELETE CASCADE,
    parent     TEXT NOT NULL, -- a CURIE, perhaps of another ontology
    PRIMARY KEY (concept_id, parent)
) STRICT, WITHOUT ROWID;

CREATE INDEX concept_children ON concept_parents (parent);

CREATE TABLE concept_identifiers (
    concept_id INTEGER NOT NULL REFERENCES concepts ON DELETE CASCADE,
    folded     TEXT NOT NULL,
    former     INTEGER NOT NULL,
    PRIMARY KEY (concept_id, folded)
) STRICT, WITHOUT ROWID;

CREATE INDEX concept_identifiers_by_folded ON concept_identifiers (folded);

CREATE TABLE concept_names (
    id         INTEGER PRIMARY KEY,
    concept_id INTEGER NOT NULL REFERENCES concepts ON DELETE CASCADE,
    kind       TEXT NOT NULL, -- label, synonym or related
    name       TEXT NOT NULL,
    folded     TEXT NOT NULL
) STRICT;

CREATE INDEX concept_names_by_folded ON concept_names (folded);

CREATE INDEX concept_names_by_concept ON concept_names (concept_id);
