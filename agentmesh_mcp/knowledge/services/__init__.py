"""Services outside AgentMesh that a query may use. Each is off until the settings give its address."""
