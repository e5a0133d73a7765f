"""For each size limit, a call of any given size."""

import hashlib
import secrets
from collections.abc import Callable
from dataclasses import dataclass

from tests.limits.capped import MB, compact
from tests.pictures import encoded, picture

SETTINGS = {
    "state": {"max_ttl_s": 86_400},
    "quotas": {"rate_limits": {"ADMIN": {"requests_per_minute": 10**6}}},
}
KEPT = hashlib.sha256(b"kept").hexdigest()
NEARLY_A_BODY = 4 * MB - 1000


@dataclass(frozen=True)
class Case:
    setting: str
    stated: int
    """As the docs give it."""
    refusal: int
    far: int
    """As far over as still reaches this limit, and not that of the body."""
    call: Callable


def _text(size):
    return ("word " * (size // 5 + 1))[: size - 1] + "."


def _of_bytes(size):
    """As JSON, with its quotes."""
    return "x" * (size - 2)


def _delegate(call, **arguments):
    order = {"taskType": "analysis", "input": 1, "wait": False, "timeoutMs": 3_600_000}
    return call("agentlens_delegate.delegate", **order | arguments)


def _complete(call, size):
    request = {"requestId": _delegate(call)["requestId"]}
    call.ok("agentlens_inbox.accept", **request)
    return call("agentlens_inbox.complete", output=_of_bytes(size), **request)


def _update_lesson(call, size):
    lesson = call.ok("agentlens_learn.save", content=secrets.token_hex())
    return call("agentlens_learn.update", id=lesson["id"], content=_text(size))


def _attach(call, size):
    lesson = call.ok("agentlens_learn.save", content=secrets.token_hex())
    return call("agentlens_learn.attach", id=lesson["id"], data=encoded(picture().ljust(size, b"\0")))


def _raw_value(call, text):
    *start, content = call.request("sv_write", key="raw", val="HERE")
    return call.send(*start, compact(content).replace(b'"HERE"', text))


def _padded(call, size):
    """In pieces, so that no length is declared."""
    *start, content = call.request("sv_write", key="padded", val=1)
    megabytes, rest = divmod(size - len(compact(content)), MB)
    return call.send(*start, iter([compact(content), b" " * rest, *[b" " * MB] * megabytes]))


def _count_items(value):
    return max(len(value), 1) + sum(map(_count_items, value.values())) if isinstance(value, dict) else 0


def _items(call, count):
    around = _count_items(call.request("sv_write", key="raw", val=1)[-1])
    return _raw_value(call, b"[0" + b",0" * (count - around - 1) + b"]")


def _budget(role, field):
    return lambda call, n: call("agent_query", query="x", role=role, budget={field: n})


CASES = {
    "query": Case(
        "security.max_query_length", 1000, 400, NEARLY_A_BODY, lambda call, n: call("agent_query", query=_text(n))
    ),
    "concept": Case(
        "security.max_query_length", 1000, 400, 30_000, lambda call, n: call("concept_lookup", text=_text(n))
    ),
    "search of lessons": Case(
        "security.max_query_length", 1000, 400, 30_000, lambda call, n: call("agentlens_learn.search", query=_text(n))
    ),
    "body": Case("security.max_body_bytes", 4 * MB, 413, 600 * MB, _padded),
    "nesting": Case("security.max_json_depth", 64, 400, MB, lambda call, n: _raw_value(call, b"[" * n + b"]" * n)),
    "items": Case("security.max_json_items", 250_000, 413, 2_000_000, _items),
    "state value": Case(
        "state.max_value_bytes", MB, 413, NEARLY_A_BODY, lambda call, n: call("sv_write", key="k", val=_of_bytes(n))
    ),
    "lifetime": Case("state.max_ttl_s", 86_400, 400, 10**30, lambda call, n: call("sv_write", key="k", val=1, ttl=n)),
    "watch": Case("state.max_wait_s", 300, 400, 10**30, lambda call, n: call("sv_watch", address=KEPT, timeout_s=n)),
    "lesson": Case(
        "community.max_lesson_length",
        20_000,
        413,
        NEARLY_A_BODY,
        lambda call, n: call("agentlens_learn.save", content=_text(n)),
    ),
    "changed lesson": Case("community.max_lesson_length", 20_000, 413, NEARLY_A_BODY, _update_lesson),
    "text to redact": Case(
        "community.max_lesson_length",
        20_000,
        413,
        NEARLY_A_BODY,
        lambda call, n: call("admin_sharing.test", content=_text(n)),
    ),
    "image": Case("community.max_image_bytes", 2 * MB, 413, NEARLY_A_BODY * 3 // 4, _attach),
    "input": Case(
        "delegation.max_payload_bytes", MB, 413, NEARLY_A_BODY, lambda call, n: _delegate(call, input=_of_bytes(n))
    ),
    "output": Case("delegation.max_payload_bytes", MB, 413, NEARLY_A_BODY, _complete),
    "timeout": Case(
        "delegation.max_timeout_s", 86_400, 400, 10**30, lambda call, n: _delegate(call, timeoutMs=1000 * n)
    ),
    **{
        f"chunks of {role}": Case(
            f"rbac.roles.{role}.max_chunks_per_request", most, 400, 10**30, _budget(role, "max_chunks")
        )
        for role, most in (("READER", 24), ("POWER", 48), ("ADMIN", 100))
    },
    **{
        f"tokens of {role}": Case(
            f"rbac.roles.{role}.max_tokens_per_request", most, 400, 10**30, _budget(role, "max_tokens_gen")
        )
        for role, most in (("READER", 0), ("POWER", 2048), ("ADMIN", 4096))
    },
}
