"""The shared pool: its protocol, service, store and clients. It knows members by random ids, and no tenant."""
