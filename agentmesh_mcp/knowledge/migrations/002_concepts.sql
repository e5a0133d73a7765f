-- An ontology takes several commits to write or remove, and is live only while it is whole.
CREATE TABLE ontologies (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    name     TEXT NOT NULL,
    live     INTEGER NOT NULL DEFAULT 0,
    version  TEXT,
    concepts INTEGER NOT NULL
) STRICT;

CREATE TABLE concepts (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    ontology_id INTEGER NOT NULL REFERENCES ontologies,
    curie       TEXT NOT NULL,
    iri         TEXT NOT NULL,
    label       TEXT NOT NULL,
    definition  TEXT,
    synonyms    TEXT NOT NULL, -- a JSON array
    obsolete    INTEGER NOT NULL
) STRICT;

CREATE INDEX concepts_by_curie ON concepts (ontology_id, curie);

CREATE TABLE concept_parents (
    concept_id INTEGER NOT NULL REFERENCES concepts ON DELETE CASCADE,
    parent     TEXT NOT NULL, -- a CURIE
    PRIMARY KEY (concept_id, parent)
) STRICT, WITHOUT ROWID;

CREATE INDEX concept_children ON concept_parents (parent);

-- Every text and identifier that leads to a concept.
CREATE TABLE concept_names (
    id         INTEGER PRIMARY KEY,
    concept_id INTEGER NOT NULL REFERENCES concepts ON DELETE CASCADE,
    kind       TEXT NOT NULL, -- curie, former_id, label, synonym or related
    name       TEXT NOT NULL,
    folded     TEXT NOT NULL
) STRICT;

CREATE INDEX concept_names_by_folded ON concept_names (folded);

CREATE INDEX concept_names_by_concept ON concept_names (concept_id);

CREATE VIRTUAL TABLE concept_words USING fts5 (
    name, content = 'concept_names', content_rowid = 'id', tokenize = 'porter unicode61 remove_diacritics 2'
);

CREATE TRIGGER concept_name_added AFTER INSERT ON concept_names WHEN new.kind NOT IN ('curie', 'former_id') BEGIN
    INSERT INTO concept_words (rowid, name) VALUES (new.id, new.name);
END;

CREATE TRIGGER concept_name_removed AFTER DELETE ON concept_names WHEN old.kind NOT IN ('curie', 'former_id') BEGIN
    INSERT INTO concept_words (concept_words, rowid, name) VALUES ('delete', old.id, old.name);
END;
