from agentmesh_mcp.cli.app import main

main()
