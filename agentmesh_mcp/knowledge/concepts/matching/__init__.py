"""Ranks the concepts of one ontology for a text that is none of their names. Importing its modules loads NumPy."""
