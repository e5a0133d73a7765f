"""The cookies of a browser that signs in. No script can read them."""

from dataclasses import dataclass

from starlette.requests import Request
from starlette.responses import Response

from agentmesh_mcp.settings.sections import Settings


@dataclass(frozen=True)
class Cookie:
    name: str

    def read(self, request: Request, settings: Settings) -> str:
        return request.cookies.get(self._name(settings), "")

    def write(self, response: Response, settings: Settings, value: str, lifetime_s: int) -> None:
        response.set_cookie(
            self._name(settings), value, lifetime_s, secure=_over_tls(settings), httponly=True, samesite="lax"
        )

    def clear(self, response: Response, settings: Settings) -> None:
        self.write(response, settings, "", 0)

    def _name(self, settings: Settings) -> str:
        # With the prefix, a browser lets no other host of the domain set it.
        return f"__Host-{self.name}" if _over_tls(settings) else self.name


SESSION = Cookie("agentmesh_session")
ATTEMPT = Cookie("agentmesh_sign_in")


def session_of(request: Request, settings: Settings) -> str:
    """Only for a request from the server's own pages: no other page can make a browser send either header."""
    headers = request.headers
    if "Cookie" in headers and (headers.get("Sec-Fetch-Site") == "same-origin" or "X-Requested-With" in headers):
        return SESSION.read(request, settings)
    return ""


def _over_tls(settings: Settings) -> bool:
    return (settings.api.public_url or "").startswith("https://")
