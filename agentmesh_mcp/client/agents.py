"""The calls on discovery and delegation. `agent` is the name that the key is bound to."""

from typing import Any, Literal

from agentmesh_mcp.client.exchange import Exchange, given, segment
from agentmesh_mcp.client.results import (
    Acknowledged,
    Assigned,
    Capabilities,
    Capability,
    Delegated,
    DelegationLog,
    Inbox,
    Network,
    Peers,
    Registry,
)

Scope = Literal["internal", "public", "all"]

_STANDARD = (
    *("translation", "summarization", "code-review", "data-extraction", "classification", "generation", "analysis"),
    *("transformation", "custom"),
)


def register(agent: str, task_type: str, **capability: Any) -> Exchange[Capability]:
    """Declare a capability. A task type that is not a standard one is a custom one, here and in every other call.

    `capability` takes the route's other fields, such as `discoverable=True, accept_delegations=True`.
    """
    return Exchange("PUT", f"/api/agents/{segment(agent)}/capabilities", _task(task_type) | capability)


def unregister(agent: str, task_type: str) -> Exchange[Acknowledged]:
    """Stop offering a task type."""
    return Exchange("DELETE", f"/api/agents/{segment(agent)}/capabilities", _task(task_type))


def capabilities(agent: str) -> Exchange[Capabilities]:
    """An agent's own capabilities, with their trust."""
    return Exchange("GET", f"/api/agents/{segment(agent)}/capabilities", {})


def discover(
    task_type: str | None = None,
    *,
    input_type: str | None = None,
    output_type: str | None = None,
    min_trust: float | None = None,
    max_cost: float | None = None,
    max_latency_ms: float | None = None,
    scope: Scope | None = None,
) -> Exchange[Peers]:
    """The best agents for a task."""
    types = given(inputType=input_type, outputType=output_type)
    bounds = given(minTrustScore=min_trust, maxCost=max_cost, maxLatency=max_latency_ms, scope=scope)
    return Exchange("GET", "/api/agents/discover", _task(task_type) | types | bounds)


def delegate(
    task_type: str,
    input: Any,  # noqa: A002 - the protocol's name
    *,
    target: str | None = None,
    timeout_ms: int | None = None,
    request_id: str | None = None,
    wait: bool = True,
    retries: int = 0,
    scope: Scope | None = None,
    callback_url: str | None = None,
) -> Exchange[Delegated]:
    """Hand over a task. A failure of the agent is in the result's `status`, and is not raised.

    `retries` is how many other agents to fall back on. With a `request_id`, calling again is safe.
    """
    options = given(targetAgentId=target, timeoutMs=timeout_ms, requestId=request_id, callbackUrl=callback_url)
    options |= given(scope=scope) | ({"fallbackEnabled": True, "maxRetries": retries} if retries else {})
    waits_s = (1 + retries) * (timeout_ms or 30_000) / 1000
    return Exchange(
        "POST", "/api/agents/delegate", _task(task_type) | {"input": input, "wait": wait} | options, waits_s
    )


def delegation(request_id: str, *, wait_ms: int = 0) -> Exchange[Delegated]:
    """How a delegation stands, after waiting that long for it to end."""
    return Exchange("GET", f"/api/delegations/{segment(request_id)}", {"waitMs": wait_ms}, wait_ms / 1000)


def cancel(request_id: str) -> Exchange[Delegated]:
    """Call off a delegation. Raises ConflictError if it has ended in another way."""
    return Exchange("POST", f"/api/delegations/{segment(request_id)}/cancel", {})


def poll(
    agent: str, task_type: str | None = None, *, wait_ms: int = 0, accept: bool = False, limit: int | None = None
) -> Exchange[Inbox]:
    """An agent's waiting requests."""
    arguments = _task(task_type) | given(waitMs=wait_ms, accept=accept, limit=limit)
    return Exchange("GET", f"/api/agents/{segment(agent)}/delegations/inbox", arguments, wait_ms / 1000)


def accept(agent: str, request_id: str) -> Exchange[Assigned]:
    """Take on a request. Raises ConflictError if another worker has, or if it is too late."""
    return Exchange("POST", _request(agent, request_id, "accept"), {})


def reject(agent: str, request_id: str, reason: str | None = None) -> Exchange[Assigned]:
    """Turn down a request."""
    return Exchange("POST", _request(agent, request_id, "reject"), given(reason=reason))


def complete(
    agent: str, request_id: str, output: Any = None, *, error: str | None = None, cost: float | None = None
) -> Exchange[Assigned]:
    """Return an accepted request's output, or else an error."""
    result = {"error": error} if error else {"output": output}
    return Exchange("POST", _request(agent, request_id, "complete"), result | given(costIncurred=cost))


def request_status(agent: str, request_id: str, *, wait_ms: int = 0) -> Exchange[Assigned]:
    """Whether a request is still wanted, after waiting that long for it to end."""
    return Exchange("GET", _request(agent, request_id, "status"), {"waitMs": wait_ms}, wait_ms / 1000)


def all_capabilities(*, agent: str | None = None, after: int = 0, limit: int = 50) -> Exchange[Registry]:
    """A page of the tenant's capabilities. Pass its `next` as `after` for the following one."""
    return Exchange("GET", "/api/capabilities", given(agent=agent, after=after, limit=limit))


def delegations(
    *, agent: str | None = None, since: str | None = None, to: str | None = None, after: int = 0, limit: int = 50
) -> Exchange[DelegationLog]:
    """A page of the tenant's delegations, newest first."""
    return Exchange("GET", "/api/delegations", given(agent=agent, to=to, after=after, limit=limit, **{"from": since}))


def network(*, agent: str | None = None, since: str | None = None, to: str | None = None) -> Exchange[Network]:
    """Which of the tenant's agents have delegated to which."""
    return Exchange("GET", "/api/network", given(agent=agent, to=to, **{"from": since}))


def _task(task_type: str | None) -> dict[str, Any]:
    if task_type is None:
        return {}
    if task_type.lower() in _STANDARD:
        return {"taskType": task_type}
    return {"taskType": "custom", "customType": task_type}


def _request(agent: str, request_id: str, action: str) -> str:
    return f"/api/agents/{segment(agent)}/delegations/{segment(request_id)}/{action}"
