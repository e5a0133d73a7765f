-- JSON: a list of `Attached`.
ALTER TABLE lessons ADD COLUMN images TEXT NOT NULL DEFAULT '[]';

-- Objects that no lesson holds, and when each is to be deleted. The number also makes each file's name unique.
CREATE TABLE stray_images (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    file   TEXT NOT NULL,
    due_at REAL NOT NULL
) STRICT;

CREATE VIEW lesson_sizes AS
SELECT number, namespace, length(CAST(title || content AS BLOB)) AS bytes,
    (SELECT coalesce(sum(json_extract(value, '$.bytes')), 0) FROM json_each(images)) AS image_bytes
FROM lessons;

-- What counts against a plan, for each namespace that has lessons. Triggers keep it.
CREATE TABLE lesson_use (
    namespace   TEXT PRIMARY KEY,
    lessons     INTEGER NOT NULL,
    bytes       INTEGER NOT NULL,
    image_bytes INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

INSERT INTO lesson_use SELECT namespace, count(*), sum(bytes), 0 FROM lesson_sizes GROUP BY namespace;

CREATE TRIGGER lesson_added AFTER INSERT ON lessons BEGIN
    INSERT INTO lesson_use SELECT namespace, 1, bytes, image_bytes FROM lesson_sizes WHERE number = new.number
    ON CONFLICT DO UPDATE SET
        lessons = lessons + 1, bytes = bytes + excluded.bytes, image_bytes = image_bytes + excluded.image_bytes;
END;

CREATE TRIGGER lesson_removed BEFORE DELETE ON lessons BEGIN
    UPDATE lesson_use SET (lessons, bytes, image_bytes) = (
        SELECT lesson_use.lessons - 1, lesson_use.bytes - gone.bytes, lesson_use.image_bytes - gone.image_bytes
        FROM lesson_sizes AS gone WHERE number = old.number
    ) WHERE namespace = old.namespace;
    DELETE FROM lesson_use WHERE namespace = old.namespace AND lessons = 0;
END;

-- A new text is a new row, so only images change a row's size.
CREATE TRIGGER lesson_images_changed AFTER UPDATE OF images ON lessons BEGIN
    UPDATE lesson_use SET image_bytes = image_bytes
        + (SELECT coalesce(sum(json_extract(value, '$.bytes')), 0) FROM json_each(new.images))
        - (SELECT coalesce(sum(json_extract(value, '$.bytes')), 0) FROM json_each(old.images))
    WHERE namespace = new.namespace;
END;
