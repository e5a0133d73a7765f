from pathlib import Path

from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import confirm, count, report, table, warn
from agentmesh_mcp.decoding import read_text

app = App(name="ontology", help="Manage the ontologies that concept_lookup searches.")


@app.command
async def add(file: Path, /, *, encoding: str | None = None, options: Options = DEFAULTS) -> None:
    """Load an OBO file, replacing any ontology of the same name.

    Parameters
    ----------
    file
        The .obo file.
    encoding
        Its encoding, if it is not Unicode.
    """
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.knowledge.concepts.operations import add_ontology

    async with as_owner(options) as owner:
        content = read_text(file, max_bytes=owner.mesh.settings.security.max_file_bytes, warn=warn, encoding=encoding)
        added = await owner.run(add_ontology, content=content, file_name=file.name)
    loaded = f"Loaded {' '.join(filter(None, (added.name, added.version)))}: {count(added.concepts, 'concept')}."
    report(options, added, loaded + (" It replaces the ontology that had this name." if added.replaced else ""))


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the loaded ontologies."""
    from agentmesh_mcp.cli.owner import run_once
    from agentmesh_mcp.knowledge.concepts.operations import list_ontologies

    found = await run_once(options, list_ontologies)
    rows = [(each.name, each.version, each.concepts) for each in found.ontologies]
    report(options, found, table(("NAME", "VERSION", "CONCEPTS"), rows))


@app.command
async def remove(name: str, /, *, yes: bool = False, options: Options = DEFAULTS) -> None:
    """Remove an ontology.

    Parameters
    ----------
    name
        Its name, as `ontology list` shows it.
    yes
        Do not ask first.
    """
    from agentmesh_mcp.cli.owner import run_once
    from agentmesh_mcp.knowledge.concepts.operations import remove_ontology

    confirm(f"Remove the ontology {name}?", yes=yes)
    report(options, await run_once(options, remove_ontology, name=name), f"Removed {name}.")
