"""Made-up capabilities, written straight to a tenant's file or to a pool."""

import random
import secrets
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import get_args

import sqlalchemy as sa

from agentmesh_mcp.agents.directory import registry
from agentmesh_mcp.agents.directory.capabilities import JSON, Declared
from agentmesh_mcp.agents.names import Names
from agentmesh_mcp.consent import store
from agentmesh_mcp.mesh import Mesh
from agentmesh_mcp.pool.handlers import listing, presence
from agentmesh_mcp.pool.ranking import PROVISIONAL
from agentmesh_mcp.pool.relay import Listing, TaskType
from agentmesh_mcp.pool.store.relay_tables import listings
from agentmesh_mcp.pool.store.tables import members
from agentmesh_mcp.settings.sections import Delegation, Settings
from agentmesh_mcp.storage.sqlite import connect

TASK_TYPES = [each for each in get_args(TaskType) if each != "custom"]
_MEMBERS = 1000


def made_up(count: int) -> Iterator[tuple[Declared, int]]:
    """Each with a standing. A fifth are provisional, and a tenth take CSV."""
    chance = random.Random(0)
    for _ in range(count):
        declared = Declared(
            taskType=chance.choice(TASK_TYPES),
            scope="internal",
            qualityMetrics={"accuracy": chance.random()},
            inputMimeTypes=[JSON, "text/csv"] if chance.random() < 0.1 else [JSON],
            outputMimeTypes=[JSON],
            estimatedCost=chance.lognormvariate(-3, 1.5),
            estimatedLatencyMs=chance.lognormvariate(7.5, 1),
        )
        yield declared, PROVISIONAL if chance.random() < 0.2 else round(100 * chance.betavariate(5, 1.5))


async def fill_tenant(home: Path, count: int) -> None:
    (path,) = home.glob("tenants/*/engram.db")  # noqa: ASYNC240 - nothing else is running
    with closing(connect(path, synchronous="NORMAL", patience_s=30)) as connection, connection:
        connection.execute("BEGIN")
        names, settings = Names(*connection.execute("SELECT secret FROM agents_secret").fetchone()), Delegation()
        for number, (declared, standing) in enumerate(made_up(count)):
            store.change_agent(connection, agent := f"agent-{number}", {"discoverable": True})
            registry.put(connection, agent, declared, None, names, settings, time.time())
            connection.execute("UPDATE capabilities SET standing = ? WHERE agent = ?", (standing, agent))


async def fill_pool(home: Path, count: int) -> None:
    contributors, settings = [secrets.token_hex(16) for _ in range(_MEMBERS)], Delegation()
    rows = [
        listing.row_of(
            secrets.token_hex(12),
            Listing(contributor=contributors[number % _MEMBERS], agent="0" * 32, task=declared.task, terms=None),
            declared.terms(settings, accepting=True),
            standing,
        )
        for number, (declared, standing) in enumerate(made_up(count))
    ]
    async with Mesh(home, Settings()) as mesh:
        pool = await mesh.pool.opened()

        def fill(connection: sa.Connection) -> None:
            connection.execute(listings.insert(), rows)
            for each in contributors:
                plain = dict.fromkeys(("moderator", "banned", "revoked"), False)
                connection.execute(members.insert().values(id=each, contributor=each, **plain))
                presence.note(pool, connection, each)

        await pool.database.write(fill)
