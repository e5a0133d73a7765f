"""Redaction as the event loop uses it. Cheap to import: the layers and the model are loaded on first use."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import structlog
from pydantic import JsonValue

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.models.files import Model, ModelFiles, ModelUnavailable
from agentmesh_mcp.models.loading import Loader
from agentmesh_mcp.redaction.jobs import Job, Overrun, Workers
from agentmesh_mcp.redaction.shapes import Finding, JsonRedaction, Redaction, Rules

if TYPE_CHECKING:
    from agentmesh_mcp.redaction.pipeline import Pipeline

__all__ = ["Finding", "JsonRedaction", "Redaction", "Redactor", "Rules", "check_deny_list", "name_model"]

log = structlog.get_logger()


class Redactor:
    def __init__(self, model_name: str, home: Path, clock: Clock, *, timeout_s: float) -> None:
        self._pipeline = Loader(name_model(model_name), _build, home, clock)
        self._workers = Workers(timeout_s)

    async def redact(self, text: str, rules: Rules, *, wait_s: float) -> Redaction:
        """Blocks the text if the model is not loaded within `wait_s`, or if a layer fails or overruns."""
        return await self._run(text, rules, wait_s, as_json=False)

    async def redact_json(self, value: JsonValue, rules: Rules, *, wait_s: float) -> JsonRedaction:
        """A copy of the value with its keys, strings and numbers redacted where they stand."""
        try:
            text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
        except RecursionError:
            return JsonRedaction(**vars(_failure("pipeline", "The value is nested too deeply.")))
        redaction = await self._run(text, rules, wait_s, as_json=True)
        return JsonRedaction(**vars(redaction), value=None if redaction.blocked else json.loads(redaction.redacted))

    async def prepare(self) -> None:
        """Download, convert and load the model, however long that takes. Raises ModelUnavailable."""
        await self._pipeline.get()

    async def aclose(self) -> None:
        await self._pipeline.aclose()
        await self._workers.aclose()

    async def _run(self, text: str, rules: Rules, wait_s: float, *, as_json: bool) -> Redaction:
        try:
            pipeline = await self._pipeline.get(wait_s=wait_s)
        except ModelUnavailable as error:
            return _failure("pii", str(error))
        job = Job()
        try:
            return await self._workers.run(job, lambda: pipeline.run(text, rules, job, as_json=as_json))
        except Overrun as error:
            return _failure(job.layer, str(error))
        except Exception as error:  # noqa: BLE001 - whatever went wrong, the text must not pass
            # The error's own text may quote what it was reading.
            return _failure(job.layer, f"The {job.layer} layer failed ({type(error).__name__}).")


def check_deny_list(entries: Sequence[str]) -> None:
    """Raises InvalidRequest with the index of the first bad entry, and the cause."""
    from agentmesh_mcp.redaction.deny_list import check

    check(entries)


def name_model(name: str) -> Model:
    return Model("name recognizer", "models.recognizer", name, quantized=True)


def _build(files: ModelFiles) -> "Pipeline":
    from agentmesh_mcp.models.recognizer import Recognizer
    from agentmesh_mcp.redaction.pipeline import Pipeline

    return Pipeline(Recognizer(files))


def _failure(layer: str, reason: str) -> Redaction:
    log.error("redaction_failed", layer=layer, cause=reason)
    return Redaction("", blocked=True, reason=reason, failed_layer=layer)
