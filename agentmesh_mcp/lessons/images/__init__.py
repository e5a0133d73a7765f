"""Images attached to a tenant's own lessons. They are in the object store, and no pool ever gets one."""
