import asyncio
from typing import TYPE_CHECKING

from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import count, note, progress_bar, say, say_json
from agentmesh_mcp.errors import Unavailable

if TYPE_CHECKING:
    from agentmesh_mcp.cli.owner import Owner
    from agentmesh_mcp.knowledge.search.building import VectorsBuilt

_SILENCE_S = 4

app = App(name="models", help="Manage the local models.")


@app.command
async def fetch(*, options: Options = DEFAULTS) -> None:
    """Download the embedding model ahead of use, and add any vectors that the tenant's documents lack."""
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        vectors = await build_missing_vectors(owner, None)
        name = owner.mesh.settings.models.embedder
    if vectors.reason:
        raise Unavailable(vectors.reason)
    if options.json:
        say_json({"embedder": name, "vectors_built": vectors.built})
    else:
        say(f"{name} is ready." + (f" Added {count(vectors.built, 'vector')}." if vectors.built else ""))


async def build_missing_vectors(owner: "Owner", namespace: str | None) -> "VectorsBuilt":
    """Go on until none is missing, or the model turns out not to be there."""
    from agentmesh_mcp.knowledge.search.building import build_vectors, load_model

    # Outside the bar, because a first download draws its own.
    waiting = asyncio.get_running_loop().call_later(_SILENCE_S, note, "Getting the embedding model ready ...")
    try:
        await owner.run(load_model)
    finally:
        waiting.cancel()
    step = await owner.run(build_vectors, namespace=namespace)
    built = step.built
    if not step.reason:
        with progress_bar() as bar:
            task = bar.add_task("Embedding", total=built + step.missing, completed=built)
            while step.missing and not step.reason:
                step = await owner.run(build_vectors, namespace=namespace)
                built += step.built
                bar.update(task, total=built + step.missing, completed=built)
    return step.model_copy(update={"built": built})
