"""Compares a query with every vector of a set. Importing this module loads NumPy."""

import os
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import simsimd
from numpy.typing import NDArray

from agentmesh_mcp.storage.sqlite import Connection
from agentmesh_mcp.storage.vectors import blocks
from agentmesh_mcp.storage.vectors.blocks import Block
from agentmesh_mcp.storage.vectors.cache import BlockCache
from agentmesh_mcp.storage.vectors.sets import QueryVector, VectorSet

_THREADS = min(os.cpu_count() or 1, 4)
_BLOCKS_PER_THREAD = 4
_threads = ThreadPoolExecutor(_THREADS, "scan")


class Scan:
    """The cosine of the query with each item, to about two decimals. It is empty if another model made the set.

    Use it only inside the transaction that made it.
    """

    def __init__(
        self,
        connection: Connection,
        cache: BlockCache,
        scope: object,
        of: VectorSet,
        query: QueryVector,
        deadline: float,
    ) -> None:
        self._connection = connection
        self.query = np.frombuffer(query.values, "<f4")
        self.hurried = False
        """The deadline passed before all the blocks that are not in memory had been read."""
        self._stamps: list[int] = []
        cached, room = cache.get((scope, of.name)), cache.max_bytes
        self._held: dict[int, Block] = {}
        has_read = False  # one block is always read, so that hurried scans fill the cache in the end
        probe = Block.of({0: query.values})
        items = [np.empty(0, np.int64)]
        cosines: dict[int, NDArray[np.float32]] = {}
        for stamp in blocks.stamps(connection, of.name) if of.embedder(connection) == query.embedder else ():
            if stamp not in cached:
                if has_read and time.monotonic() > deadline:
                    self.hurried = True
                    continue
                has_read = True
            self._stamps.append(stamp)
            block = cached.get(stamp) or blocks.read(connection, stamp)
            if (room := room - block.codes.nbytes) >= 0:
                self._held[stamp] = block
            else:
                cosines[stamp] = _compare(probe, block)
            items.append(block.items)
        cosines |= _compare_all(probe, list(self._held.items()))
        cache.put((scope, of.name), self._held)
        self._starts = np.cumsum([len(each) for each in items])
        self.items: NDArray[np.int64] = np.concatenate(items)
        """In ascending order."""
        self.cosines: NDArray[np.float32] = np.concatenate(
            [np.empty(0, np.float32), *map(cosines.__getitem__, self._stamps)]
        )
        self.cosines *= probe.scales[0]

    def vectors(self, items: Sequence[int] | NDArray[np.int64]) -> NDArray[np.float32]:
        """A unit vector for each item, or zeros if it has none."""
        found = np.zeros((len(items), len(self.query)), np.float32)
        if not len(self.items):
            return found
        places = np.searchsorted(self.items, items).clip(max=len(self.items) - 1)
        numbers = np.where(self.items[places] == items, np.searchsorted(self._starts, places, "right") - 1, -1)
        for number in np.unique(numbers[numbers >= 0]).tolist():
            stamp = self._stamps[number]
            block = self._held.get(stamp) or blocks.read(self._connection, stamp)
            rows = places[wanted := numbers == number] - self._starts[number]
            found[wanted] = block.codes[rows] * block.scales[rows, None]
        return found


def _compare(probe: Block, block: Block) -> NDArray[np.float32]:
    dots: NDArray[np.float32] = np.asarray(simsimd.cdist(probe.codes, block.codes, metric="dot"), np.float32)[0]
    return dots * block.scales


def _compare_all(probe: Block, stamped: list[tuple[int, Block]]) -> dict[int, NDArray[np.float32]]:
    """The threads draw from one list, so one that gets no core holds nothing up."""
    found, left = {}, iter(stamped)

    def work() -> None:
        for stamp, block in left:
            found[stamp] = _compare(probe, block)

    others = [_threads.submit(work) for _ in range(1, min(_THREADS, len(stamped) // _BLOCKS_PER_THREAD))]
    work()
    for each in others:
        if not each.cancel():
            each.result()
    return found


def highest(scores: NDArray[np.float32], count: int) -> NDArray[np.intp]:
    """The places of the highest scores, best first, and the earlier of equal ones."""
    if len(scores) > 64 * count:
        # No score below this bound can be among them, and a comparison is far quicker than a partition.
        places = np.flatnonzero(scores >= np.partition(scores[::32], -count)[-count])
    else:
        places = np.arange(len(scores))
    if len(places) > count:
        places = places[scores[places] >= np.partition(scores[places], -count)[-count]]
    return places[np.argsort(-scores[places], kind="stable")[:count]]
