"""The things that agents write, and how each is read back. A subject is `TENANT/KIND/NAME`."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from soak.caller import Caller, Reply
from soak.checks import OPEN


def address_of(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def shared_text(number: int) -> str:
    return f"When a batch fails at step {number}, wait and try that step again."


def success(output: object) -> str:
    return f"success {output}"


def note_status(reply: Reply, subject: str) -> None:
    if reply.ok:
        status = reply.body["status"]
        reply.note("status", subject, success(reply.body["output"]) if status == "success" else status)
    elif reply.call.status == 404 and reply.call.operation.endswith("status"):
        reply.note("status", subject)


async def read(call: Caller, subject: str) -> bool:
    """Whether that settled what it holds."""
    _, kind, name = subject.split("/")
    if kind in ("inside", "across"):
        note_status(reply := await call("agentlens_delegate.status", requestId=name), subject)
        return reply.body["status"] not in OPEN if reply.ok else reply.call.status == 404
    operation, arguments, value_in = _reading(kind, name)
    reply = await call(operation, **arguments)
    if settled := reply.ok or reply.call.status == 404:
        reply.note("counted" if kind == "counter" else "read", subject, value_in(reply.body) if reply.ok else None)
    return settled


async def read_shares(call: Caller, subjects: list[str]) -> bool:
    """Each one's value is the number of its copies in the pool."""
    copies: Counter[str] = Counter()
    page: dict[str, str] = {}
    while True:
        reply = await call("agentlens_community.search", limit=50, **page)
        if not reply.ok or reply.body["degraded"]:
            return False
        copies.update(re.findall(r"step (\d+)", " ".join(each["content"] for each in reply.body["lessons"])))
        if not reply.body.get("next"):
            break
        page = {"after": reply.body["next"]}
    for subject in subjects:
        reply.note("read", subject, copies.get(subject.rpartition("/")[2]))
    return True


def _reading(kind: str, name: str) -> tuple[str, dict[str, object], Callable[[Any], object]]:
    def among(items: str, field: str) -> Callable[[Any], object]:
        return lambda body: next((each[field] for each in body[items] if each["id"] == name), None)

    readings: dict[str, tuple[str, dict[str, object], Callable[[Any], object]]] = {
        "state": ("sv_read", {"address": address_of(name)}, lambda body: body["val"]),
        "counter": ("sv_read", {"address": address_of(name)}, lambda body: body["val"]["n"]),
        "lesson": ("agentlens_learn.get", {"id": name}, lambda body: body["content"]),
        "document": ("admin_knowledge.list", {}, among("documents", "title")),
        "limit": ("admin_agents.list", {}, among("agents", "outboundPerMinute")),
        "key": (
            "admin_keys.list",
            {},
            lambda body: next(
                ("revoked" if each.get("revokedAt") else "live" for each in body["keys"] if each["id"] == name), None
            ),
        ),
        "capability": (
            "agentlens_register.list",
            {"id": name},
            lambda body: next((round(each["estimatedLatencyMs"]) for each in body["capabilities"]), None),
        ),
    }
    return readings[kind]
