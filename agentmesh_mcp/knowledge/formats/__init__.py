"""Turns the bytes of a file into documents, each a title and sections of text."""
