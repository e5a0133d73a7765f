"""The calls that administer a tenant."""

from collections.abc import Sequence
from typing import Any, Literal

from agentmesh_mcp.client.exchange import Exchange, given, segment
from agentmesh_mcp.client.results import Acknowledged, CreatedKey, Keys, Rows, Verdict


def create_key(
    role: Literal["READER", "POWER", "ADMIN"],
    *,
    agent: str | None = None,
    namespaces: Sequence[str] | None = None,
    expires_in_s: int | None = None,
) -> Exchange[CreatedKey]:
    """Make an API key. The result is the only place where it is shown."""
    return Exchange(
        "POST", "/api/keys", given(role=role, agent=agent, namespaces=namespaces, expiresInSeconds=expires_in_s)
    )


def list_keys() -> Exchange[Keys]:
    """The tenant's keys, without their secrets."""
    return Exchange("GET", "/api/keys", {})


def rotate_key(key_id: str, *, overlap_s: int | None = None) -> Exchange[CreatedKey]:
    """Replace a key. The old one works through the overlap."""
    return Exchange("POST", f"/api/keys/{segment(key_id)}/rotate", given(overlapSeconds=overlap_s))


def revoke_key(key_id: str) -> Exchange[Acknowledged]:
    """End a key at once."""
    return Exchange("DELETE", f"/api/keys/{segment(key_id)}", {})


def audit_rows(
    *, kind: str | None = None, since: str | None = None, to: str | None = None, after: int = 0, limit: int = 50
) -> Exchange[Rows]:
    """A page of the audit trail. Pass its `next` as `after` for the following one."""
    return Exchange("GET", "/api/audit", given(type=kind, to=to, after=after, limit=limit, **{"from": since}))


def export_audit(
    *, kind: str | None = None, since: str | None = None, to: str | None = None
) -> Exchange[list[dict[str, Any]]]:
    """All the matching rows, in memory."""
    return Exchange("GET", "/api/audit/export", given(type=kind, to=to, **{"from": since}))


def verify_audit(head: str | None = None) -> Exchange[Verdict]:
    """Check the trail's hash chain, against an earlier `head` if one is given."""
    return Exchange("GET", "/api/audit/verify", given(head=head))
