import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from typing import Literal

from agentmesh_mcp.cli.options import DEFAULTS, Options, RoleName, require_agent_name
from agentmesh_mcp.cli.output import note, say, say_json

Client = Literal["claude-code", "claude-desktop", "cursor", "vscode"]

_WHERE = {
    "claude-code": "Run this:",
    "claude-desktop": "Add this to claude_desktop_config.json (Settings > Developer > Edit Config) and restart:",
    "cursor": "Add this to .cursor/mcp.json in your project, or to ~/.cursor/mcp.json:",
    "vscode": "Add this to .vscode/mcp.json in your workspace:",
}


async def connect(
    client: Client, /, *, agent: str | None = None, role: RoleName | None = None, options: Options = DEFAULTS
) -> None:
    """Print the setting that connects an MCP client to this home over stdio.

    Parameters
    ----------
    client
        The client to connect.
    agent
        The agent's name in the audit trail. Default: the client's name.
    role
        The role it gets. Default: POWER.
    """
    if agent is not None:
        require_agent_name(agent)
    options.settings()  # a setting that cannot work should fail here, not inside the client
    if options.tenant != DEFAULTS.tenant:
        from agentmesh_mcp.cli.owner import run_once
        from agentmesh_mcp.knowledge.concepts.operations import list_ontologies

        await run_once(options, list_ontologies)  # fails if there is no such tenant
    command = [*own_command(), "serve", "--home", str(options.home_folder), "--agent", agent or client]
    tenant = None if options.tenant == DEFAULTS.tenant else options.tenant
    for flag, value in (("--config", options.config_file), ("--tenant", tenant), ("--role", role)):
        command += [flag, str(value)] if value else []
    server = {"command": command[0], "args": command[1:]}
    if not options.json:
        note(_WHERE[client])
    if client == "vscode":
        say_json({"servers": {"agentmesh": {"type": "stdio", **server}}})
    elif client != "claude-code" or options.json:
        say_json({"mcpServers": {"agentmesh": server}})
    else:
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        say(join(["claude", "mcp", "add", "agentmesh", "--", *command]))


def own_command() -> list[str]:
    """This installation's `agentmesh`, by its full path: desktop clients do not have the shell's PATH."""
    script = shutil.which("agentmesh", path=sysconfig.get_path("scripts"))
    # -P keeps the client's working folder from shadowing modules.
    return [script] if script else [sys.executable, "-P", "-m", "agentmesh_mcp"]
