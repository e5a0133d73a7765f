"""What a pool does for each method of the protocol. Importing these modules is slow."""
