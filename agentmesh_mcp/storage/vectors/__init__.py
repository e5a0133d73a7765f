"""Sets of embedded texts in a SQLite file: kept, built in the background, and scanned for the nearest."""
