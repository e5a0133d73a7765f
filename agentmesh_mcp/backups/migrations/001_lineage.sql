-- The same in a file and its copies. A file that was lost and made anew has another, and knows nothing of the past.
CREATE TABLE lineage (id TEXT NOT NULL) STRICT;
INSERT INTO lineage VALUES (hex(randomblob(16)));
