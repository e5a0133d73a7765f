"""The users who may sign in to a tenant with a token, and their roles."""

from pydantic import Field

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.control.plane import ControlPlane
from agentmesh_mcp.control.records import Member, Membership
from agentmesh_mcp.errors import NotFound
from agentmesh_mcp.policy.access import OPERATOR
from agentmesh_mcp.policy.operation import Call, operation
from agentmesh_mcp.policy.shapes import Acknowledged, AuditFields, Request, Result


class User(Request):
    userId: str = Field(min_length=1, max_length=255, description="The `sub` of the user's tokens.")

    def audited(self) -> AuditFields:
        return self.model_dump()


class NewMember(User):
    role: Membership


class MemberSummary(Result):
    userId: str
    role: Membership


class Members(Result):
    members: list[MemberSummary]


@operation(access=OPERATOR, idempotent=True)
async def add_member(call: Call, request: NewMember) -> MemberSummary:
    """Let a user into the tenant, or change a member's role."""
    member = Member(call.caller.tenant.id, request.userId, request.role, call.use(Clock).now())
    await call.use(ControlPlane).run(lambda store: store.put_member(member))
    return MemberSummary(userId=request.userId, role=request.role)


@operation(access=OPERATOR, read_only=True)
async def list_members(call: Call, request: Request) -> Members:
    """List the tenant's members."""
    members = await call.use(ControlPlane).run(lambda store: store.members_of(call.caller.tenant.id))
    return Members(members=[MemberSummary(userId=each.user_id, role=each.role) for each in members])


@operation(access=OPERATOR, destructive=True)
async def remove_member(call: Call, request: User) -> Acknowledged:
    """End a user's access. Their next call fails, in every process."""
    if not await call.use(ControlPlane).run(lambda store: store.remove_member(call.caller.tenant.id, request.userId)):
        raise NotFound(f"This tenant has no member {request.userId!r}.", hint="`agentmesh member list` shows them.")
    return Acknowledged()


OPERATIONS = (add_member, list_members, remove_member)
