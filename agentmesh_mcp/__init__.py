"""AgentMesh: cited search, concept look-up and shared state for agents, behind one policy core."""

__version__ = "0.1.0"
