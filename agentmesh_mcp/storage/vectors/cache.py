"""Keeps the blocks of the sets that were searched last in memory, up to a limit that all tenants share."""

import threading
from collections.abc import Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agentmesh_mcp.storage.vectors.blocks import Block


class BlockCache:
    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._sets: dict[Hashable, tuple[int, dict[int, Block]]] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> "dict[int, Block]":
        """A set's blocks by their stamps, some of which may be out of date."""
        return self._sets.get(key, (0, {}))[1]

    def put(self, key: Hashable, blocks: "dict[int, Block]") -> None:
        size = sum(block.size for block in blocks.values())
        with self._lock:
            self._bytes += size - self._sets.pop(key, (0, {}))[0]
            self._sets[key] = size, blocks
            while self._bytes > self.max_bytes:
                self._bytes -= self._sets.pop(next(iter(self._sets)))[0]
