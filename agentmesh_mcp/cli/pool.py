"""A pool's own commands. A pool knows no tenant, so they do not pass the pipeline."""

import asyncio
import re
import signal
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlsplit

from cyclopts import App, Parameter

from agentmesh_mcp.cli.options import DEFAULTS, Options, Place
from agentmesh_mcp.cli.output import Failed, confirm, count, note, progress_bar, say, say_json

if TYPE_CHECKING:
    from agentmesh_mcp.pool.links import Link
    from agentmesh_mcp.pool.protocol import A, Method, Q
    from agentmesh_mcp.pool.service import Pool

app = App(name="pool", help="Run a pool of shared lessons, moderate it, or purge from one.")

_PORT = 8443

TokenText = Annotated[str, Parameter(env_var="AGENTMESH_POOL_TOKEN")]


@app.command
async def init(*, url: str | None = None, host: list[str] | None = None, options: Options = DEFAULTS) -> None:
    """Make the pool's database and certificates. Run it again to change the address and keep the members.

    Parameters
    ----------
    url
        Where members will reach the pool. Default: the address that it has, or https://localhost:8443.
    host
        Another name or IP address for its certificate. May be repeated.
    """
    from agentmesh_mcp.pool.authority import Authority

    url = None if url is None else _address(url)
    async with _own_pool(options) as pool:
        await pool.opened()
        authority = Authority(pool.folder)
        url = url or authority.url or f"https://localhost:{_PORT}"
        authority.set_up(url, [*(host or ()), "localhost", "127.0.0.1", "::1"])
    _tell(
        options, {"url": url}, f"The pool at {url} is ready. Next: `agentmesh pool enroll` and `agentmesh pool serve`."
    )


@app.command
async def serve(*, host: str = "127.0.0.1", port: int | None = None, options: Options = DEFAULTS) -> None:
    """Serve the pool to other installations, over mTLS.

    Parameters
    ----------
    host
        The address to listen on.
    port
        The port, or 0 for a free one. Default: that of the pool's address.
    """
    import structlog

    from agentmesh_mcp.logs import configure_logs
    from agentmesh_mcp.pool.serving import PoolServer
    from agentmesh_mcp.server.running import listen

    if port is not None and not 0 <= port <= 65535:
        raise Failed("--port should be from 0 to 65535.")
    async with _own_pool(options) as pool:
        configure_logs(pool.settings.telemetry)
        server = PoolServer(pool)
        with listen(host, (urlsplit(_url_of(pool)).port or 443) if port is None else port) as listener:
            await pool.prepare()
            loop = asyncio.get_running_loop()
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: loop.call_soon_threadsafe(server.stop))
            url = f"https://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
            structlog.get_logger().info("listening", pool=url)
            if options.json:
                say_json({"url": url})
            await server.serve_on(listener)


@app.command
async def enroll(file: Place = Path("member.pem"), /, *, moderator: bool = False, options: Options = DEFAULTS) -> None:
    """Make a member, and write its certificate, key and purge token to one file.

    Parameters
    ----------
    file
        The file to write, for one tenant. Default: member.pem.
    moderator
        Let it moderate.
    """
    from agentmesh_mcp.pool.authority import Authority, write_private

    if file.exists():
        raise Failed(f"{file} exists, and may be the only way to purge what its member shared.", "Name a new file.")
    async with _own_pool(options) as pool:
        authority = Authority(pool.folder)
        token = authority.new_token(_url_of(pool))
        await pool.enroll(token, moderator=moderator)
        write_private(file, authority.credentials(token))
    made = {"member": token.member, "file": str(file.absolute()), "token": token.text}
    _tell(options, made, f"Wrote {file} for the member {token.member}. Its first line is the purge token.")


@app.command
async def revoke(member: str, /, *, options: Options = DEFAULTS) -> None:
    """Refuse a member's certificate from now on. Its lessons stay, and its token still purges them.

    Parameters
    ----------
    member
        Its id, as `pool enroll` printed it.
    """
    from agentmesh_mcp.pool.handlers import members

    async with _own_pool(options) as pool:
        if not (re.fullmatch("[0-9a-f]{32}", member) and await members.revoke(await pool.opened(), member)):
            raise Failed("The pool has no such member.")
    _tell(options, {"ok": True}, f"Revoked {member}.")


@app.command
async def purge(*, token: TokenText, url: str | None = None, yes: bool = False, options: Options = DEFAULTS) -> None:
    """Remove all of a member's lessons from a pool, and verify it. It needs no running server of the tenant's.

    Parameters
    ----------
    token
        From `agentmesh sharing tokens`, or AGENTMESH_POOL_TOKEN. That of a `local` pool needs its --home.
    url
        The pool's address, if it has moved.
    yes
        Do not ask.
    """
    from agentmesh_mcp.pool.protocol import PURGE, VERIFY, Secret
    from agentmesh_mcp.pool.tokens import Token

    secret = Secret(secret=Token.parse(token).secret)
    confirm("Remove every lesson of this member from the pool?", yes=yes)
    removed = (await _by_token(token, url, options, PURGE, secret)).removed
    remaining = (await _by_token(token, url, options, VERIFY, secret)).remaining
    _tell(options, {"removed": removed, "remaining": remaining}, f"Removed {removed:,}; {remaining:,} remain.")


@app.command
async def verify(*, token: TokenText, url: str | None = None, options: Options = DEFAULTS) -> None:
    """Ask a pool how much it holds of a member's.

    Parameters
    ----------
    token
        As for `pool purge`.
    url
        The pool's address, if it has moved.
    """
    from agentmesh_mcp.pool.protocol import VERIFY, Secret
    from agentmesh_mcp.pool.tokens import Token

    left = await _by_token(token, url, options, VERIFY, Secret(secret=Token.parse(token).secret))
    _tell(options, left.model_dump(), f"{left.remaining:,} remain.")


@app.command
async def queue(*, credentials: Place | None = None, options: Options = DEFAULTS) -> None:
    """List flagged lessons, the most flagged first.

    Parameters
    ----------
    credentials
        A file from `pool enroll --moderator`. Without it, the pool is this home's.
    """
    from agentmesh_mcp.pool.handlers import moderation
    from agentmesh_mcp.pool.protocol import QUEUE, Message

    if credentials:
        async with _as_moderator(credentials, options) as link:
            cases = await link.call(QUEUE, Message())
    else:
        async with _own_pool(options) as pool:
            cases = await moderation.queue(await pool.opened(), None, Message())
    shown = [
        f"{case.id}  {'hidden' if case.hidden else 'shown'}  "
        + ", ".join(f"{reason} ({number})" for reason, number in case.flags.items())
        + "".join(f"\n    {line}" for line in f"{case.title}\n{case.content}".strip().splitlines())
        for case in cases.lessons
    ]
    _tell(options, cases.model_dump(), "\n".join(shown) or "No lesson is flagged.")


@app.command
async def moderate(
    lesson: str,
    action: Literal["approve", "remove", "ban-source"],
    /,
    *,
    credentials: Place | None = None,
    yes: bool = False,
    options: Options = DEFAULTS,
) -> None:
    """Decide on a lesson.

    Parameters
    ----------
    lesson
        Its id.
    action
        Show it again, remove it, or remove it and ban its contributor.
    credentials
        As for `pool queue`.
    yes
        Do not ask.
    """
    from agentmesh_mcp.pool.handlers import moderation
    from agentmesh_mcp.pool.protocol import ID_PATTERN, MODERATE, Decision

    if not re.fullmatch(ID_PATTERN, lesson):
        raise Failed("A lesson's id has 32 hexadecimal digits.", "`agentmesh pool queue` shows them.")
    confirm(f"Remove the lesson {lesson}?", yes=yes or action == "approve")
    decision = Decision(id=lesson, action=action)
    if credentials:
        async with _as_moderator(credentials, options) as link:
            await link.call(MODERATE, decision)
    else:
        async with _own_pool(options) as pool:
            await moderation.moderate(await pool.opened(), None, decision)
    _tell(options, {"ok": True}, "Done.")


@app.command
async def delist(
    agent: str,
    /,
    *,
    ban: bool = False,
    credentials: Place | None = None,
    yes: bool = False,
    options: Options = DEFAULTS,
) -> None:
    """Take an agent's capabilities out of the pool, and keep them out.

    Parameters
    ----------
    agent
        Its anonymous id, as discovery shows it today.
    ban
        Also ban its member.
    credentials
        As for `pool queue`.
    yes
        Do not ask.
    """
    from agentmesh_mcp.pool.handlers import listing
    from agentmesh_mcp.pool.protocol import ID_PATTERN
    from agentmesh_mcp.pool.relay import DELIST, Delisting

    if not re.fullmatch(ID_PATTERN, agent):
        raise Failed("An agent's anonymous id has 32 hexadecimal digits.")
    confirm(f"Take the agent {agent} out of the pool?", yes=yes)
    if credentials:
        async with _as_moderator(credentials, options) as link:
            await link.call(DELIST, Delisting(id=agent, ban=ban))
    else:
        async with _own_pool(options) as pool:
            await listing.delist(await pool.opened(), None, Delisting(id=agent, ban=ban))
    _tell(options, {"ok": True}, "Done.")


@app.command
async def reindex(*, options: Options = DEFAULTS) -> None:
    """Embed the pool's lessons again, after a change of models.embedder."""
    from agentmesh_mcp.pool.handlers import embedding

    note("Getting the embedding model ready ...")
    async with _own_pool(options) as pool:
        with progress_bar() as bar:
            task = bar.add_task("Embedding", total=None)
            done = await embedding.reindex(await pool.opened(), lambda so_far: bar.update(task, completed=so_far))
    _tell(options, {"embedded": done}, f"Embedded {count(done, 'lesson')}.")


@asynccontextmanager
async def _own_pool(options: Options) -> "AsyncIterator[Pool]":
    from agentmesh_mcp.cli.owner import as_owner

    async with as_owner(options) as owner:
        yield owner.mesh.pool


def _as_moderator(credentials: Place, options: Options) -> "aclosing[Link]":
    from agentmesh_mcp.pool.links import RemoteLink, token_in

    return aclosing(RemoteLink("pool", token_in(credentials), options.settings().community.pool_timeout_s, credentials))


async def _by_token(text: str, url: str | None, options: Options, method: "Method[Q, A]", request: "Q") -> "A":
    from agentmesh_mcp.pool.links import RemoteLink
    from agentmesh_mcp.pool.tokens import Token
    from agentmesh_mcp.settings.sections import Community

    token = Token.parse(text)
    if token.url:
        # Not the home's settings: a broken file must not stand in the way of a purge.
        moved = replace(token, url=_address(url) if url else token.url)
        async with aclosing(RemoteLink("pool", moved, Community().pool_timeout_s)) as link:
            return await link.call(method, request)
    if url:
        raise Failed("That is the token of an installation's own pool, which has no address.", "Give its --home.")
    async with _own_pool(options) as pool:
        return await pool.handle(method, None, request)


def _address(url: str) -> str:
    from agentmesh_mcp.settings.sections import POOL_ADDRESS_PATTERN

    try:
        if re.fullmatch(POOL_ADDRESS_PATTERN, url) and urlsplit(url).port != 0:
            return url.rstrip("/")
    except ValueError:
        pass
    raise Failed(f"--url should be an address such as https://pool.example.com:{_PORT}, with no path.")


def _url_of(pool: "Pool") -> str:
    from agentmesh_mcp.pool.authority import Authority

    if url := Authority(pool.folder).url:
        return url
    raise Failed("This home's pool has no certificates.", "Run `agentmesh pool init`.")


def _tell(options: Options, value: object, text: str) -> None:
    if options.json:
        say_json(value)
    else:
        say(text)
