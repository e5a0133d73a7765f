"""Between HTTP and the pipeline: a request's envelope and body, and an answer's response."""

from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from agentmesh_mcp.errors import InvalidRequest, TooLarge
from agentmesh_mcp.policy.audit.record import Door, Envelope
from agentmesh_mcp.policy.identity import Remote
from agentmesh_mcp.policy.pipeline import Answer
from agentmesh_mcp.policy.shapes import ErrorBody
from agentmesh_mcp.settings.sections import Settings

TENANT_HEADER = "X-Engram-Tenant"
TRACE_HEADER = "X-Trace-ID"
QUOTA_HEADER = "X-Quota-Remaining"


def envelope_of(request: Request, door: Door, endpoint: str, settings: Settings) -> Envelope:
    headers = request.headers
    scheme, _, token = headers.get("Authorization", "").strip().partition(" ")
    key = headers.get(settings.auth.api_key_header, "").strip() or (token.strip() if scheme.lower() == "bearer" else "")
    credentials = Remote(
        key=key or None,
        tenant=headers.get(TENANT_HEADER, "").strip().lower() or None,
        address=request.client.host if request.client else "unknown",
    )
    return Envelope(
        door, credentials, endpoint, request.method, headers.get("User-Agent"), headers.get(TRACE_HEADER) or None
    )


async def read_body(request: Request, limit: int) -> bytes:
    """Stops reading as soon as the body is known to be too large."""
    too_large = TooLarge(f"The request body is over the limit of {limit:,} bytes.")
    declared = request.headers.get("Content-Length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    body = bytearray()
    try:
        async for part in request.stream():
            body += part
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise InvalidRequest("The connection closed before the body was complete.") from None
    return bytes(body)


def respond(answer: Answer) -> Response:
    headers = {TRACE_HEADER: answer.trace_id, "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    if answer.quota:
        headers[QUOTA_HEADER] = str(answer.quota.requests_per_minute)
    if isinstance(answer.body, ErrorBody) and answer.body.retry_after_s:
        headers["Retry-After"] = str(answer.body.retry_after_s)
    if answer.status == 401:
        headers["WWW-Authenticate"] = 'Bearer realm="agentmesh"'
    return Response(answer.body.model_dump_json(), answer.status, headers, media_type="application/json")
