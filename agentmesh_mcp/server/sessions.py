"""Keeps the MCP sessions and streams of one tenant from crowding out another's."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agentmesh_mcp.errors import RateLimited
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.server.relay import SESSION_HEADER
from agentmesh_mcp.settings.sections import Quotas


class Sessions:
    """Many clients never end a session, so at the limit an old one is ended rather than a new one refused."""

    def __init__(self, settings: Quotas) -> None:
        self._settings = settings
        self._by_tenant: dict[str, dict[str, dict[str, object]]] = {}
        """For each tenant and caller, its sessions' users by session id, least recently used first."""
        self._streams: Counter[tuple[str, str]] = Counter()

    @contextmanager
    def stream(self, caller: Caller) -> Iterator[None]:
        owner, limit = (caller.tenant.id, caller.id), self._settings.max_waiting
        if self._streams[owner] >= limit:
            raise RateLimited(f"The limit of {limit} open streams is reached.", cause="concurrency_limit", wait_s=1)
        self._streams[owner] += 1
        try:
            yield
        finally:
            self._streams[owner] -= 1
            if not self._streams[owner]:
                del self._streams[owner]

    def counted(self, app: ASGIApp, caller: Caller) -> ASGIApp:
        async def counting(scope: Scope, receive: Receive, send: Send) -> None:
            session = Headers(scope=scope).get(SESSION_HEADER)
            callers = self._by_tenant.setdefault(caller.tenant.id, {})
            if session:
                own = callers.get(caller.id, {})
                if (user := own.pop(session, None)) and scope["method"] != "DELETE":
                    own[session] = user
                return await app(scope, receive, send)

            async def noting(message: Message) -> None:
                opened = message.get("status") == 200 and Headers(raw=message["headers"]).get(SESSION_HEADER)
                if opened:
                    callers.setdefault(caller.id, {})[opened] = scope["user"]
                    if sum(map(len, callers.values())) > self._settings.max_sessions:
                        greediest = max(callers.values(), key=len)
                        oldest = next(iter(greediest))
                        await _end(app, {**scope, "user": greediest.pop(oldest)}, oldest)
                await send(message)

            return await app(scope, receive, noting)

        return counting


async def _end(app: ASGIApp, scope: Scope, session: str) -> None:
    """As its own client would."""

    async def receive() -> Message:
        return {"type": "http.request"}

    async def ignore(_: Message) -> None:
        pass

    headers = [(SESSION_HEADER.lower().encode(), session.encode())]
    await app({**scope, "method": "DELETE", "headers": headers}, receive, ignore)
