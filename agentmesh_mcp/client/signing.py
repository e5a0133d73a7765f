"""Addresses, and the signatures that let a secret stay on its own machine."""

import base64
import hashlib
import json
import secrets
import time
from collections.abc import Mapping
from typing import Literal

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

_LIFE_S = 120


def address_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


class Signer:
    """Pass it in place of a secret. Its entry is at `address`, which is not `address_of(secret)`."""

    def __init__(self, secret: str, *, tenant: str = "default") -> None:
        if not secret:
            raise ValueError("The secret is empty.")
        seed = HKDF(SHA256(), 32, salt=b"statevector", info=b"ed25519 v1").derive(secret.encode())
        self._key = Ed25519PrivateKey.from_private_bytes(seed)
        self._tenant = tenant
        public = self._key.public_key().public_bytes_raw()
        self._jwk = {"kty": "OKP", "crv": "Ed25519", "x": base64.urlsafe_b64encode(public).decode().rstrip("=")}
        self.address = hashlib.sha256(b"\xff" + public).hexdigest()

    def sign(
        self, action: Literal["write", "update", "delete"], arguments: Mapping[str, object], *, now: float | None = None
    ) -> str:
        """The `jws` for `POST /v/signed`. It works once, within two minutes."""
        claims = {
            "action": action,
            "tenant": self._tenant,
            "args": dict(arguments),
            "jti": secrets.token_urlsafe(16),
            "exp": int(time.time() if now is None else now) + _LIFE_S,
        }
        payload = json.dumps(claims, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()
        return jwt.api_jws.encode(payload, self._key, "EdDSA", {"jwk": self._jwk})
