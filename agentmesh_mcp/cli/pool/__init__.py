"""A pool's own commands. A pool knows no tenant, so they do not pass the pipeline."""

from cyclopts import App

from agentmesh_mcp.cli.pool.moderating import delist, moderate, queue
from agentmesh_mcp.cli.pool.purging import purge, verify
from agentmesh_mcp.cli.pool.running import enroll, init, reindex, revoke, serve

app = App(name="pool", help="Run a pool of shared lessons, moderate it, or purge from one.")
for command in (init, serve, enroll, revoke, purge, verify, queue, moderate, delist, reindex):
    app.command(command)
