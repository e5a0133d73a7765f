"""Reads a JSON request body, and stops as soon as it is known to be over a limit."""

import asyncio
from collections import Counter

from starlette.requests import ClientDisconnect, Request

from agentmesh_mcp.errors import InvalidRequest, RateLimited, TooLarge
from agentmesh_mcp.policy.identity import Credentials, Remote
from agentmesh_mcp.policy.limits.demand import network_of
from agentmesh_mcp.policy.outline import Outline
from agentmesh_mcp.settings.sections import Security

_FULL_BODIES_AT_ONCE = 16


class Bodies:
    def __init__(self, limits: Security) -> None:
        self._limits = limits
        self._arriving: Counter[str] = Counter()

    async def read(self, request: Request, credentials: Credentials, *, wrapping: int) -> bytes:
        """`wrapping` is how many levels of the body are around an argument."""
        assert isinstance(credentials, Remote)
        limits, sender = self._limits, credentials.key or network_of(credentials.address)
        declared = request.headers.get("Content-Length", "")
        self._require_size(int(declared) if declared.isdecimal() else 0)
        body, outline = bytearray(), Outline()
        try:
            async with asyncio.timeout(limits.body_timeout_s):
                async for part in request.stream():
                    body += part
                    self._arriving[sender] += len(part)
                    self._require_size(len(body))
                    if self._arriving[sender] > _FULL_BODIES_AT_ONCE * limits.max_body_bytes:
                        raise RateLimited("Too much is being uploaded at once.", cause="concurrency_limit", wait_s=1)
                    outline.feed(part)
                    if outline.deepest > limits.max_json_depth + wrapping:
                        raise InvalidRequest(
                            f"The request body is nested more than {limits.max_json_depth} levels deep."
                        )
                    if outline.items > limits.max_json_items:
                        raise TooLarge(f"The request body holds more than {limits.max_json_items:,} items.")
        except ClientDisconnect:
            raise InvalidRequest("The connection closed before the body was complete.") from None
        except TimeoutError:
            raise InvalidRequest(f"The request body took more than {limits.body_timeout_s:g} s to arrive.") from None
        finally:
            self._arriving[sender] -= len(body)
            if not self._arriving[sender]:
                del self._arriving[sender]
        return bytes(body)

    def _require_size(self, size: int) -> None:
        if size > self._limits.max_body_bytes:
            raise TooLarge(f"The request body is over the limit of {self._limits.max_body_bytes:,} bytes.")
