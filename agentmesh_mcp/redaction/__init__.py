"""Takes text, and returns it without what is private, with a finding for each thing removed."""
