"""Reading files into documents, cutting them into chunks, and storing both."""
