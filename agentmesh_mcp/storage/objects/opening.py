"""The store that the settings name. Nothing is touched until it is used."""

from pathlib import Path

from agentmesh_mcp.settings.sections import Objects
from agentmesh_mcp.storage.objects.bucket import BucketStore
from agentmesh_mcp.storage.objects.folder import FolderStore
from agentmesh_mcp.storage.objects.store import ObjectStore


def object_store(settings: Objects, home: Path) -> ObjectStore:
    return BucketStore(settings) if settings.url else FolderStore(home / Path(settings.folder).expanduser())
