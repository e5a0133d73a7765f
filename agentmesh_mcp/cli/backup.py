from dataclasses import replace
from typing import Annotated

from cyclopts import App, Parameter

from agentmesh_mcp.cli.options import DEFAULTS, Options, Place
from agentmesh_mcp.cli.output import Failed, confirm, note, report, table

app = App(name="backup", help="Make, list and restore encrypted backups.")


@app.command
async def create(*, options: Options = DEFAULTS) -> None:
    """Back up a tenant, with its images, its audit trail and the home's keys and members. Servers can keep running."""
    from agentmesh_mcp.backups.operations import create_backup
    from agentmesh_mcp.cli.owner import run_once

    made = await run_once(options, create_backup)
    report(options, made, f"Made the backup {made.id} of {made.tenant}: {made.bytes:,} bytes.")
    if made.notice:
        note(made.notice)


@app.command(name="list")
async def list_(*, everyone: Annotated[bool, Parameter(name="--all")] = False, options: Options = DEFAULTS) -> None:
    """List a tenant's backups, newest first, and those of any tenant that this home does not know.

    Parameters
    ----------
    everyone
        Those of every tenant.
    """
    from agentmesh_mcp.backups.operations import find_backups
    from agentmesh_mcp.cli.owner import run_once

    found = await run_once(_as_default(options), find_backups, slug=None if everyone else options.tenant)
    rows = [(each.id, each.tenant, each.createdAt, each.reason, f"{each.bytes:,}") for each in found.backups]
    text = table(("ID", "TENANT", "CREATED", "REASON", "BYTES"), rows)
    report(options, found, text if rows else "There are no backups in the place that storage.backups names.")


@app.command
async def restore(
    backup_id: Annotated[str, Parameter(name="ID")],
    /,
    *,
    key: Place | None = None,
    yes: bool = False,
    options: Options = DEFAULTS,
) -> None:
    """Put a tenant's data back as it was. An unused home also gets back its keys, members and other tenants.

    Parameters
    ----------
    backup_id
        From `backup list`.
    key
        Your copy of the key, if it is not at storage.backups.key_file. A home that has no key keeps this one.
    yes
        Do not ask first.
    """
    from agentmesh_mcp.backups.operations import describe_backup, restore_any_backup
    from agentmesh_mcp.backups.service import key_path
    from agentmesh_mcp.cli.owner import as_owner
    from agentmesh_mcp.storage.private_files import create_once

    settings = options.settings()
    own = key_path(options.home_folder, settings)
    if key:
        backups = settings.storage.backups.model_copy(update={"key_file": str(key := key.expanduser().absolute())})
        settings = settings.model_copy(update={"storage": settings.storage.model_copy(update={"backups": backups})})
    async with as_owner(_as_default(options), settings) as owner:
        backup = await owner.run(describe_backup, id=backup_id)
        if options.tenant not in (DEFAULTS.tenant, backup.tenant):
            raise Failed(f"That is a backup of {backup.tenant}.", "To copy a tenant, use export and import.")
        confirm(f"Replace the data of {backup.tenant} with its backup of {backup.createdAt}?", yes=yes)
        done = await owner.run(restore_any_backup, id=backup_id)
    if key:
        create_once(own, key.read_bytes())
    lines = [f"Restored {each.tenant} as it was at {each.createdAt}." for each in done.restored]
    lines += [f"What it replaced is the backup {done.replaced}."] if done.replaced else []
    report(options, done, "\n".join([*lines, *done.notes]))


def _as_default(options: Options) -> Options:
    """The tenant that is named may not be in this home yet."""
    return replace(options, tenant=DEFAULTS.tenant)
