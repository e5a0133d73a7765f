CREATE INDEX shares_in_order ON shares (state, number);
