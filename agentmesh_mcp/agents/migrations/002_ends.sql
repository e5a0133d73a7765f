ALTER TABLE attempts ADD COLUMN ended_at REAL;
