"""The calls that administer a tenant."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from agentmesh_mcp.client.exchange import Exchange, given, segment
from agentmesh_mcp.client.results import (
    Acknowledged,
    ChangedMember,
    CreatedInvitation,
    CreatedKey,
    Identity,
    Keys,
    Members,
    OpenInvitations,
    ProvisioningStatus,
    RemovedMember,
    Rows,
    Setup,
    TenantSummary,
    Traffic,
    Verdict,
)

Granted = Literal["admin", "member", "viewer"]
Membership = Granted | Literal["owner"]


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


def traffic(span: Literal["1h", "24h", "7d", "30d"] = "24h") -> Exchange[Traffic]:
    """Calls, refusals and latency over time."""
    return Exchange("GET", "/api/traffic", {"range": span})


def setup() -> Exchange[Setup]:
    """Whether the tenant has documents and agents yet, and each client's setting."""
    return Exchange("GET", "/api/setup", {})


def me() -> Exchange[Identity]:
    """The caller's tenant, role and name."""
    return Exchange("GET", "/api/me", {})


def get_tenant() -> Exchange[TenantSummary]:
    """The tenant's name, plan and status."""
    return Exchange("GET", "/api/tenant", {})


def list_members(*, after: str | None = None, limit: int | None = None) -> Exchange[Members]:
    """A page of the members. Pass its `next` as `after` for the following one."""
    return Exchange("GET", "/api/members", given(after=after, limit=limit))


def set_role(user_id: str, role: Membership) -> Exchange[ChangedMember]:
    """Change a member's role."""
    return Exchange("PATCH", "/api/members", given(userId=user_id, role=role))


def remove_member(user_id: str) -> Exchange[RemovedMember]:
    """End a member's access, and the keys that they made."""
    return Exchange("DELETE", "/api/members", given(userId=user_id))


def invite(
    role: Membership, *, email: str | None = None, expires_in_s: int | None = None
) -> Exchange[CreatedInvitation]:
    """Make an invitation. The result is the only place where it is shown."""
    return Exchange("POST", "/api/invitations", given(role=role, email=email, expiresInSeconds=expires_in_s))


def list_invitations() -> Exchange[OpenInvitations]:
    """The invitations that can still be accepted."""
    return Exchange("GET", "/api/invitations", {})


def revoke_invitation(invitation_id: str) -> Exchange[Acknowledged]:
    """End an invitation before it is used."""
    return Exchange("DELETE", f"/api/invitations/{segment(invitation_id)}", {})


def provisioning() -> Exchange[ProvisioningStatus]:
    """Whether SCIM is on, and the roles that it gives."""
    return Exchange("GET", "/api/provisioning", {})


def provision(
    *,
    default_role: Granted | Literal["none"] | None = None,
    group_roles: Mapping[str, Granted] | None = None,
    new_token: bool = False,
) -> Exchange[ProvisioningStatus]:
    """Turn SCIM on, or change its roles or token."""
    return Exchange(
        "PATCH", "/api/provisioning", given(defaultRole=default_role, groupRoles=group_roles, newToken=new_token)
    )


def stop_provisioning() -> Exchange[ProvisioningStatus]:
    """Turn SCIM off. The members stay."""
    return Exchange("DELETE", "/api/provisioning", {})
