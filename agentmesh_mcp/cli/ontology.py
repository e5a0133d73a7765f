from pathlib import Path

from cyclopts import App

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import confirm, count, say, say_json, say_table, warn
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
    if options.json:
        say_json(added.model_dump(mode="json"))
    else:
        say(f"Loaded {' '.join(filter(None, (added.name, added.version)))}: {count(added.concepts, 'concept')}.")


@app.command(name="list")
async def list_(*, options: Options = DEFAULTS) -> None:
    """List the loaded ontologies."""
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.knowledge.concepts.operations import list_ontologies

    async with as_owner(options) as owner:
        found = await owner.run(list_ontologies)
    if options.json:
        say_json(found.model_dump(mode="json"))
    else:
        say_table(
            ("NAME", "VERSION", "CONCEPTS"), [(each.name, each.version, each.concepts) for each in found.ontologies]
        )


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
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.knowledge.concepts.operations import remove_ontology

    confirm(f"Remove the ontology {name}?", yes=yes)
    async with as_owner(options) as owner:
        removed = await owner.run(remove_ontology, name=name)
    if options.json:
        say_json(removed.model_dump(mode="json"))
    else:
        say(f"Removed {name}.")
