"""Commands that serve the console, and a visit to the link that they print."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager

import httpx

from tests.harness import AGENTMESH


@contextmanager
def running(*arguments, env=None):
    """The command's JSON, while it serves. It must end well on Ctrl-C."""
    command = [*AGENTMESH, *arguments, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | (env or {})) as process:
        try:
            yield json.loads("".join(iter(lambda: process.stdout.readline() or "}\n", "}\n")) + "}")
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.stdout.read(), process.wait(120)) == ("", 0)


@contextmanager
def browser(url):
    server, _, token = url.partition("/console/#link=")
    with httpx.Client(base_url=server, headers={"X-Requested-With": "a"}, trust_env=False, timeout=120) as client:
        assert client.post("/auth/session", headers={"Authorization": f"Bearer {token}"}).status_code == 200
        yield lambda path: client.get(path).json()
