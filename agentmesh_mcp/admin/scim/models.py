"""The kinds of resource that are served."""

from typing import Any

import scim2_models
from scim2_models import EnterpriseUser, Group, Resource


class Email(scim2_models.Email):
    # The library's check refuses ann@corp.local, which a directory may well hold.
    value: str | None = None
    """An e-mail address of the user."""


class User(scim2_models.User):  # type: ignore[type-arg]
    emails: list[Email] | None = None  # type: ignore[assignment]
    """The user's e-mail addresses."""


MODELS: dict[str, type[Resource[Any]]] = {"User": User[EnterpriseUser], "Group": Group}  # type: ignore[misc]
