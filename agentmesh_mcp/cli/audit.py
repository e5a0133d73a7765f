from typing import Annotated

from cyclopts import App, Parameter

from agentmesh_mcp.cli.options import DEFAULTS, Options
from agentmesh_mcp.cli.output import Failed, count, report, say_streamed

app = App(name="audit", help="Verify and export a tenant's audit trail.")


@app.command
async def verify(*, head: str | None = None, options: Options = DEFAULTS) -> None:
    """Check the hash chain, and name the first row that was changed, removed or reordered.

    Parameters
    ----------
    head
        The head that an earlier check printed. With it, a cut end or a rewritten trail is found too.
    """
    from agentmesh_mcp.admin import audit
    from agentmesh_mcp.cli.owner import run_once

    verdict = await run_once(options, audit.verify, head=head)
    if not verdict.ok:
        raise Failed(f"The audit trail is broken. {verdict.reason}", body=verdict.model_dump(mode="json"))
    report(options, verdict, f"The audit trail is whole: {count(verdict.checked, 'row')}.\nHead: {verdict.head}")


@app.command
async def export(
    *,
    kind: Annotated[str | None, Parameter(name="--type")] = None,
    since: Annotated[str | None, Parameter(name="--from")] = None,
    to: str | None = None,
    options: Options = DEFAULTS,
) -> None:
    """Print the rows as one JSON array, oldest first.

    Parameters
    ----------
    kind
        Only these: knowledge, state or admin; a tool's name; security; or a security event's type.
    since
        Only from this ISO 8601 date or time, which is in UTC unless it says otherwise.
    to
        Only up to and including this one.
    """
    from agentmesh_mcp.admin.audit import export_audit
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        await say_streamed(await owner.run(export_audit, **{"type": kind, "from": since, "to": to}))
