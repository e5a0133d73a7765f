"""The kinds of resource that are served."""

import scim2_models
from scim2_models import EnterpriseUser, Group

__all__ = ["EnterpriseUser", "Group", "User"]


class Email(scim2_models.Email):
    # The library's check refuses ann@corp.local, which a directory may well hold.
    value: str | None = None
    """An e-mail address of the user."""


class User(scim2_models.User):  # type: ignore[type-arg]
    emails: list[Email] | None = None  # type: ignore[assignment]
    """The user's e-mail addresses."""
