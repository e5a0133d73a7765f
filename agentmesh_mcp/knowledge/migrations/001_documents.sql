CREATE TABLE namespaces (
    id         INTEGER PRIMARY KEY AUTOINCREMENT,
    name       TEXT UNIQUE,                -- NULL while it is being removed
    documents  INTEGER NOT NULL DEFAULT 0, -- the live ones, and their chunks
    chunks     INTEGER NOT NULL DEFAULT 0,
    updated_at REAL NOT NULL,
    numbered   INTEGER NOT NULL DEFAULT 0, -- chunk numbers given out so far
    indexed    INTEGER NOT NULL DEFAULT 0, -- the chunks in the word index, and their words
    words      INTEGER NOT NULL DEFAULT 0
) STRICT;

-- A large document takes several commits to write or remove, and is live only while it is whole.
CREATE TABLE documents (
    id           INTEGER PRIMARY KEY AUTOINCREMENT,
    namespace_id INTEGER NOT NULL REFERENCES namespaces,
    doc_id       TEXT NOT NULL,
    live         INTEGER NOT NULL DEFAULT 0,
    title        TEXT NOT NULL,
    source       TEXT NOT NULL,    -- shown in citations
    origin       TEXT,             -- the file's full path, never shown to a remote caller
    digest       TEXT NOT NULL,    -- empty once it is to be removed
    first_chunk  INTEGER NOT NULL, -- its chunks have consecutive ids
    chunks       INTEGER NOT NULL,
    updated_at   REAL NOT NULL
) STRICT;

CREATE INDEX documents_by_doc_id ON documents (namespace_id, doc_id);

-- Those that are a whole file.
CREATE INDEX documents_by_origin ON documents (namespace_id, origin) WHERE doc_id = source;

CREATE INDEX documents_unfinished ON documents (namespace_id) WHERE NOT live;

CREATE TABLE chunks (
    id          INTEGER PRIMARY KEY, -- the namespace's id << 32, plus the chunk's number in the namespace
    document_id INTEGER NOT NULL,
    page        INTEGER,
    words       INTEGER NOT NULL,
    terms       BLOB NOT NULL,       -- six little-endian bytes for each: the term << 8, plus its count
    heading     TEXT NOT NULL,
    text        TEXT NOT NULL
) STRICT;

-- The word index. Each namespace has its own blocks, so no namespace's size or vocabulary affects another's results.
CREATE TABLE word_blocks (
    id          INTEGER PRIMARY KEY,
    first_chunk INTEGER NOT NULL UNIQUE
) STRICT;

CREATE TABLE postings (
    id      INTEGER PRIMARY KEY, -- the block's id << 40, plus the term
    entries BLOB NOT NULL        -- a little-endian uint32 for each chunk: its place << 16, its count << 10, its words
) STRICT;
