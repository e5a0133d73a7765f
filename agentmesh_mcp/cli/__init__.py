"""The `agentmesh` command: parse, call, print."""
