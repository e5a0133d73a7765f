-- Each namespace also has its own chunk_words_<id> and chunk_vectors_<id> (see documents/store.sql and
-- search/vectors.sql), so that no namespace's size or vocabulary affects another's results.
CREATE TABLE namespaces (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    name         TEXT NOT NULL UNIQUE,
    documents    INTEGER NOT NULL DEFAULT 0,
    chunks       INTEGER NOT NULL DEFAULT 0,
    updated_at   REAL NOT NULL,
    embedder     TEXT, -- the model that made the vectors; NULL while there are none
    embedding_by TEXT, -- who last added vectors, and when, so that other processes leave the work to it
    embedding_at REAL NOT NULL DEFAULT 0
) STRICT;

-- A large document takes several commits to write or remove, and is live only while it is whole.
CREATE TABLE documents (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    namespace_id INTEGER NOT NULL REFERENCES namespaces,
    doc_id       TEXT NOT NULL,
    live         INTEGER NOT NULL DEFAULT 0,
    title        TEXT NOT NULL,
    source       TEXT NOT NULL, -- shown in citations
    origin       TEXT,          -- the file's full path, never shown to a remote caller
    digest       TEXT NOT NULL,
    chunks       INTEGER NOT NULL
) STRICT;

CREATE INDEX documents_by_doc_id ON documents (namespace_id, doc_id);

CREATE TABLE chunks (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    namespace_id INTEGER NOT NULL,
    document_id  INTEGER NOT NULL REFERENCES documents,
    position     INTEGER NOT NULL,
    embedded     INTEGER NOT NULL DEFAULT 0,
    heading      TEXT NOT NULL,
    context      TEXT NOT NULL, -- the title and heading, as they are searched
    text         TEXT NOT NULL
) STRICT;

CREATE INDEX chunks_by_document ON chunks (document_id);

CREATE INDEX chunks_by_namespace ON chunks (namespace_id, embedded);

CREATE INDEX documents_unfinished ON documents (namespace_id) WHERE NOT live;
