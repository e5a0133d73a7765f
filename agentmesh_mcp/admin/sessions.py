"""Signing in through the identity provider, and the session that it gives."""

from typing import Literal

from pydantic import Field

from agentmesh_mcp.admin.invitations import accept
from agentmesh_mcp.clock import Clock
from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Membership, Session
from agentmesh_mcp.errors import Forbidden
from agentmesh_mcp.policy.access import ANONYMOUS, READER
from agentmesh_mcp.policy.authentication import passes
from agentmesh_mcp.policy.authentication.authenticator import Authenticator, not_a_member
from agentmesh_mcp.policy.identity import fingerprint
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Acknowledged, AuditFields, Maybe, Request, Result
from agentmesh_mcp.settings.sections import Role


class Attempt(Request):
    redirectUri: str
    verifier: str = Field(min_length=43, max_length=128, repr=False, description="Known only to this browser.")
    invitation: str | None = Field(default=None, max_length=200, repr=False)


class Return(Attempt):
    code: str = Field(min_length=1, max_length=8192, repr=False)


class Detour(Result):
    url: str = Field(repr=False)


class SignedIn(Result):
    userId: str
    session: str = Field(repr=False)

    def audited(self) -> AuditFields:
        return {"user_id": self.userId}


class Identity(Result):
    tenant: str
    role: Role
    by: Literal["key", "token", "session", "local"] = Field(description="What proved it.")
    namespaces: list[str]
    agent: Maybe[str] = None
    userId: Maybe[str] = None
    membership: Maybe[Membership] = None


@operation(access=ANONYMOUS, read_only=True)
async def begin_sign_in(call: Call, request: Attempt) -> Detour:
    """Say where at the identity provider the browser must go."""
    return Detour(url=await call.use(Authenticator).provider.address(request.redirectUri, request.verifier))


@operation(access=ANONYMOUS)
async def sign_in(call: Call, request: Return) -> SignedIn:
    """Trade the provider's code for a session, having accepted the invitation if there is one."""
    person = await call.use(Authenticator).provider.redeem(request.code, request.redirectUri, request.verifier)
    if request.invitation:
        await accept(call, request.invitation, person)
    token, now, tenant = passes.mint(passes.SESSION), call.use(Clock).now(), call.caller.tenant
    session = Session(fingerprint(token), tenant.id, person.user_id, now + call.settings.auth.session_s)
    if not await call.use(ControlPlane).run(lambda store: store.sessions.begin(session, person.email, now)):
        raise not_a_member(person.user_id, tenant.slug)
    return SignedIn(userId=person.user_id, session=token)


@operation(access=READER)
async def sign_out(call: Call, request: Request) -> Acknowledged:
    """End the caller's session, in every process."""
    token_hash = call.caller.session
    if token_hash is None:
        raise Forbidden("The caller has no session to end.", cause="not_a_session")
    await call.use(ControlPlane).run(lambda store: store.sessions.end(token_hash))
    return Acknowledged()


@operation(route="GET /api/me", access=READER, read_only=True)
async def who_am_i(call: Call, request: Request) -> Identity:
    """The caller's tenant, role and name."""
    caller = call.caller
    member = await call.use(ControlPlane).member(caller.tenant.id, caller.user_id) if caller.user_id else None
    return Identity(
        tenant=caller.tenant.slug,
        role=caller.role or "READER",
        by="session" if caller.session else "token" if caller.user_id else "key" if caller.key_id else "local",
        namespaces=list(caller.namespaces),
        agent=caller.agent,
        userId=caller.user_id,
        membership=member.role if member else None,
    )


OPERATIONS = (begin_sign_in, sign_in, sign_out, who_am_i)
