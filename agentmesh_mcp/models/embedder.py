"""The embedding model as the event loop uses it: fetched and loaded on first use, and never in the way."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import structlog

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.models.files import ModelFiles, ModelUnavailable, locate

if TYPE_CHECKING:
    from agentmesh_mcp.models.encoder import Encoder

_RETRY_AFTER_S = 30

log = structlog.get_logger()


class Embedder:
    def __init__(self, name: str, home: Path, clock: Clock) -> None:
        self.name = name
        self._home = home
        self._clock = clock
        self._files: asyncio.Task[ModelFiles | ModelUnavailable] | None = None
        self._encoder: asyncio.Task[Encoder | ModelUnavailable] | None = None
        self._failure: ModelUnavailable | None = None
        self._failed_at = 0.0

    async def embed(self, texts: Sequence[str], *, wait_s: float | None = None) -> list[bytes]:
        """Raises ModelUnavailable if the model cannot be had, or is not loaded within `wait_s`."""
        self._retry_if_due()
        self._encoder = self._encoder or asyncio.create_task(self._load())
        await self._wait(self._encoder, wait_s)
        encoder = self._encoder.result()
        assert not isinstance(encoder, ModelUnavailable)
        return await asyncio.to_thread(encoder.encode, texts)

    async def check(self, *, wait_s: float) -> None:
        """Raise ModelUnavailable as `embed` would, without the memory of loading the model."""
        self._retry_if_due()
        await self._wait(self._fetching(), wait_s)

    async def aclose(self) -> None:
        tasks = [task for task in (self._encoder, self._files) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _wait(self, task: "asyncio.Task[Any]", wait_s: float | None) -> None:
        if not task.done():
            # Only the first attempt is worth a caller's time; retries go on behind its back.
            await asyncio.wait([task], timeout=0 if self._failure and wait_s is not None else wait_s)
        if self._failure:
            raise ModelUnavailable(str(self._failure))
        if not task.done():
            stage = "loading" if self._fetching().done() else "being downloaded"
            raise ModelUnavailable(f"The embedding model is still {stage}.")

    def _retry_if_due(self) -> None:
        settled = all(task.done() for task in (self._files, self._encoder) if task)
        if self._failure and settled and self._clock.monotonic() - self._failed_at >= _RETRY_AFTER_S:
            self._files = None
            self._encoder = asyncio.create_task(self._load())

    def _fetching(self) -> "asyncio.Task[ModelFiles | ModelUnavailable]":
        self._files = self._files or asyncio.create_task(self._fetch())
        return self._files

    async def _fetch(self) -> ModelFiles | ModelUnavailable:
        outcome: concurrent.futures.Future[ModelFiles | ModelUnavailable] = concurrent.futures.Future()
        outcome.set_running_or_notify_cancel()

        def fetch() -> None:
            try:
                outcome.set_result(locate(self.name, self._home))
            except ModelUnavailable as failure:
                outcome.set_result(failure)
            except (OSError, ImportError, ValueError, RuntimeError) as error:
                outcome.set_result(ModelUnavailable(f"The embedding model cannot be read ({type(error).__name__})."))

        # A daemon, so that a download that hangs cannot keep the process alive.
        threading.Thread(target=fetch, name="model download", daemon=True).start()
        files = await asyncio.wrap_future(outcome)
        return self._failed(files) if isinstance(files, ModelUnavailable) else files

    async def _load(self) -> "Encoder | ModelUnavailable":
        files = await self._fetching()
        if isinstance(files, ModelUnavailable):
            return files

        def load() -> "Encoder":
            from agentmesh_mcp.models.encoder import Encoder

            return Encoder(files)

        try:
            encoder = await asyncio.to_thread(load)
        except Exception as error:  # noqa: BLE001 - ONNX Runtime's errors derive straight from Exception
            log.error("model_unloadable", cause=str(error))
            return self._failed(
                ModelUnavailable(f"The embedding model's files cannot be loaded ({type(error).__name__}).")
            )
        self._failure = None
        return encoder

    def _failed(self, failure: ModelUnavailable) -> ModelUnavailable:
        log.warning("model_unavailable", cause=str(failure))
        self._failure, self._failed_at = failure, self._clock.monotonic()
        return failure
