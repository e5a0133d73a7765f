"""Files that are too large for a database, in a folder or in an S3-compatible store."""
