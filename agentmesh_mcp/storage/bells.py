"""Tells other processes at once that something in a folder has changed. It takes Linux's inotify.

A ring is only a hint, and leaves nothing behind. Listeners also look on a beat, so all goes on without it, more slowly.
"""

import asyncio
import os
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_CLOSED_UNWRITTEN = 0x10
_EVENT = struct.Struct("iIII")
"""The watch, what happened, a cookie, and the length of the name that follows."""


class Bells:
    """All folders share one descriptor, which the first listener opens."""

    def __init__(self) -> None:
        self.working = False
        self._libc: Any = None
        self._descriptor = -1
        self._listeners: dict[int, set[Callable[[], None]]] = {}

    def ring(self, folder: Path) -> None:
        """From any thread. Opening and closing the folder is an event that writes nothing to the disk."""
        if sys.platform == "linux":
            with suppress(OSError):
                os.close(os.open(folder, os.O_RDONLY))

    @contextmanager
    def listening(self, folder: Path, listener: Callable[[], None]) -> Iterator[None]:
        watch = self._watch(folder)
        self.working = watch >= 0
        self._listeners.setdefault(watch, set()).add(listener)
        try:
            yield
        finally:
            self._listeners[watch].remove(listener)
            if not self._listeners[watch]:
                del self._listeners[watch]

    async def aclose(self) -> None:
        if (descriptor := self._descriptor) >= 0:
            self._descriptor = -1
            asyncio.get_running_loop().remove_reader(descriptor)
            await asyncio.to_thread(os.close, descriptor)  # the kernel takes milliseconds over it

    def _watch(self, folder: Path) -> int:
        """The same number for the same folder, or -1 if the system has no watch to give."""
        if sys.platform == "linux" and self._libc is None:
            with suppress(ImportError):  # a Python that was built without libffi
                import ctypes

                self._libc = ctypes.CDLL(None)
                self._descriptor = self._libc.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
            if self._descriptor >= 0:
                asyncio.get_running_loop().add_reader(self._descriptor, self._hear)
        if self._descriptor < 0:
            return -1
        return int(self._libc.inotify_add_watch(self._descriptor, bytes(folder), _CLOSED_UNWRITTEN))

    def _hear(self) -> None:
        events, place, rung = b"", 0, set()
        with suppress(BlockingIOError):
            events = os.read(self._descriptor, 4096)
        while place < len(events):
            watch, _, _, length = _EVENT.unpack_from(events, place)
            place += _EVENT.size + length
            rung.add(watch)
        for watch in rung:
            if watch not in self._listeners:
                self._libc.inotify_rm_watch(self._descriptor, watch)
            for listener in self._listeners.get(watch, ()):
                listener()
