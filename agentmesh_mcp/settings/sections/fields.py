"""What the sections are made of."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict

MB = 1024 * 1024
NAME_PATTERN = r"^[A-Za-z0-9-]{1,64}$"
EMAIL_PATTERN = r"^[A-Za-z0-9_+'-]+(\.[A-Za-z0-9_+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$"
POSTGRES_SCHEMES = ("postgresql://", "postgres://", "postgresql+psycopg://")
LOOPBACK_ORIGIN = r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?"
LOOPBACK_URL = f"{LOOPBACK_ORIGIN}(/|$)"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


def private_or_tls(url: str) -> str:
    if not re.match(f"https://[^/]|{LOOPBACK_URL}", url):
        raise ValueError("should be an https:// address, or http:// on localhost")
    return url


def is_redis_url(url: str) -> str:
    if not url.startswith(("redis://", "rediss://", "unix://")):
        raise ValueError("should start with redis://, rediss:// or unix://")
    return url


def is_postgres_url(url: str) -> str:
    if not url.startswith(POSTGRES_SCHEMES):
        raise ValueError("should start with postgresql://")
    return url


def with_a_real_port(url: str) -> str:
    try:
        _ = urlsplit(url).port
    except ValueError:
        raise ValueError("should have a host, and a port of at most 65535 if any") from None
    return url


ProviderUrl = Annotated[str, AfterValidator(private_or_tls)]
