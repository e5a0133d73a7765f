"""What an agent says that it can do."""

from typing import Any, Literal, Self

from pydantic import model_validator

from agentmesh_mcp.agents.payloads import encode
from agentmesh_mcp.policy.shapes import Maybe, Result
from agentmesh_mcp.pool.relay import Amount, Task, TaskType, Terms
from agentmesh_mcp.settings.sections import Delegation

JSON = "application/json"

Scope = Literal["internal", "public"]


class Range(Result):
    min: Amount
    max: Amount

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("should have a min that is at most its max")
        return self


class Declared(Result):
    """Stored as it is. A limit that is left out follows the settings."""

    taskType: TaskType
    customType: Maybe[str] = None
    scope: Scope
    inputSchema: Maybe[dict[str, Any]] = None
    outputSchema: Maybe[dict[str, Any]] = None
    qualityMetrics: dict[str, float]
    inputMimeTypes: list[str]
    outputMimeTypes: list[str]
    estimatedCost: Maybe[float] = None
    costRange: Maybe[Range] = None
    estimatedLatencyMs: Maybe[float] = None
    latencyRangeMs: Maybe[Range] = None
    maxInputBytes: Maybe[int] = None
    acceptTimeoutMs: Maybe[int] = None

    @property
    def task(self) -> Task:
        return Task(task_type=self.taskType, custom_type=self.customType or "")

    def terms(self, settings: Delegation, *, accepting: bool) -> Terms:
        cost, worst_cost = _usual_and_worst(self.estimatedCost, self.costRange)
        latency_ms, worst_latency_ms = _usual_and_worst(self.estimatedLatencyMs, self.latencyRangeMs)
        return Terms(
            task_type=self.taskType,
            custom_type=self.customType or "",
            input_types=self.inputMimeTypes,
            output_types=self.outputMimeTypes,
            metrics=self.qualityMetrics,
            cost=cost,
            worst_cost=worst_cost,
            latency_ms=latency_ms,
            worst_latency_ms=worst_latency_ms,
            max_input_bytes=min(self.maxInputBytes or settings.max_payload_bytes, settings.max_payload_bytes),
            accept_ms=self.acceptTimeoutMs or round(1000 * settings.accept_timeout_s),
            input_schema=encode(self.inputSchema) if self.inputSchema else None,
            accepting=accepting,
        )


def _usual_and_worst(estimate: float | None, span: Range | None) -> tuple[float | None, float | None]:
    if span is None:
        return estimate, estimate
    return (span.min + span.max) / 2 if estimate is None else estimate, span.max
