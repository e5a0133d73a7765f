"""The server's public names: which tenant a host stands for, and the OAuth resource that it is."""

from urllib.parse import urlsplit

from agentmesh_mcp.settings.sections import Api

SHARED_HOST = "api"
"""The one name under the tenant domain that belongs to no tenant."""


def tenant_of_host(host: str, api: Api) -> str | None:
    if not api.tenant_domain:
        return None
    name = host.lower().partition(":")[0].rstrip(".")
    slug, _, domain = name.partition(".")
    if domain != api.tenant_domain or slug == SHARED_HOST or name == public_host(api):
        return None
    return slug or None


def public_host(api: Api) -> str | None:
    return urlsplit(api.public_url).hostname if api.public_url else None


def public_origin(api: Api, host_tenant: str | None) -> str | None:
    """Built from the settings, never from the Host header, which a caller chooses."""
    if not api.public_url or not host_tenant:
        return api.public_url
    parts = urlsplit(api.public_url)
    return f"{parts.scheme}://{host_tenant}.{api.tenant_domain}{f':{parts.port}' if parts.port else ''}"
