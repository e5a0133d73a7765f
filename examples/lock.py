"""A lock that outlives no holder: four threads take turns at a read-then-write that would otherwise lose updates.

agentmesh serve --http &
python examples/lock.py http://127.0.0.1:8080
"""

import secrets
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from agentmesh_mcp.client import Client, ConflictError, address_of

LOCK, LEDGER = (f"{name}:{secrets.token_hex(16)}" for name in ("lock", "ledger"))


@contextmanager
def lock(client: Client, secret: str, lease_s: int) -> Iterator[int]:
    """Yields a fencing token: each holder's is higher than the last's."""
    while True:
        try:
            version = client.write(secret, "held", ttl=lease_s, if_version=0)["version"]
            break
        except ConflictError as held:
            # Returns when the holder lets go, or its lease runs out.
            client.watch(address_of(secret), held.version or 0)
    try:
        yield version
    finally:
        with suppress(ConflictError):  # the lease ran out, and the lock is no longer ours to free
            client.delete(secret, if_version=version)


def deposit(client: Client) -> None:
    with lock(client, LOCK, lease_s=30):
        ledger = client.read(address_of(LEDGER))
        client.write(LEDGER, (ledger["val"] if ledger else 0) + 1, ttl=600)


with Client(sys.argv[1]) as mesh, ThreadPoolExecutor(4) as workers:
    list(workers.map(deposit, [mesh] * 20))
    total = mesh.read(address_of(LEDGER))
    print(total and total["val"])
