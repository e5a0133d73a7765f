"""Outcomes in a tenant's file."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path

from agentmesh_mcp.clock import DAY_S
from agentmesh_mcp.storage.migrations import Schema
from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.statements import statements_beside

SCHEMA = Schema("outcomes", Path(__file__).with_name("migrations"))
SQL = statements_beside(__file__)

_KEEP_S = 90 * DAY_S


@dataclass(frozen=True)
class Outcome:
    agent: str
    at: float
    success: bool
    task_type: str | None
    latency_ms: float | None
    cost: float | None
    tool_calls: int | None
    tool_errors: int | None


@dataclass(frozen=True)
class Outcomes:
    listeners: tuple[Callable[[Connection, Outcome], None], ...] = ()
    """Each runs in the transaction that stores an outcome."""

    def add(self, connection: Connection, outcome: Outcome) -> None:
        connection.execute(SQL["add"], astuple(outcome))
        connection.execute(SQL["prune"], (outcome.agent, outcome.at - _KEEP_S))
        for listener in self.listeners:
            listener(connection, outcome)
