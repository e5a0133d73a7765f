"""Checks the JWS of a signed change. `client/signing.py` makes them."""

import base64
import hashlib
import re
from dataclasses import dataclass, field
from typing import Any

from agentmesh_mcp.errors import Forbidden, InvalidRequest
from agentmesh_mcp.policy.arguments import parse_json_object
from agentmesh_mcp.policy.outline import require_few_items

MAX_LIFE_S = 600

_NONCE = re.compile(r"[A-Za-z0-9_-]{16,64}")


@dataclass(frozen=True)
class Claims:
    """What a valid signature covers."""

    address: str
    action: object
    tenant: object
    nonce: str
    expires_at: int
    arguments: dict[str, Any] = field(repr=False)

    def require_current(self, now: float) -> None:
        if not now < self.expires_at <= now + MAX_LIFE_S:
            fault = "has expired" if self.expires_at <= now else f"expires more than {MAX_LIFE_S} s from now"
            raise refusal(f"{fault}: the server's time is {now:.0f}")


def refusal(fault: str) -> Forbidden:
    return Forbidden(f"The signed change {fault}.", cause="invalid_signature", hint="Sign it afresh.")


def verify(token: str, max_items: int) -> Claims:
    import jwt

    try:
        x = jwt.get_unverified_header(token)["jwk"]["x"]
        public_key = base64.urlsafe_b64decode(x + "=")
        key = jwt.PyJWK({"kty": "OKP", "crv": "Ed25519", "x": x}, "EdDSA")
        payload = jwt.api_jws.decode(token, key, algorithms=["EdDSA"])
    except jwt.InvalidSignatureError:
        raise refusal("does not match its signature") from None
    except (jwt.PyJWTError, KeyError, TypeError, ValueError, RecursionError):
        raise InvalidRequest.at("jws", "should be a compact JWS, with `alg` EdDSA and an Ed25519 `jwk`") from None
    require_few_items(payload, "The payload of the JWS", max_items)
    claims = parse_json_object(payload, "The payload of the JWS")
    nonce, expires_at, arguments = claims.get("jti"), claims.get("exp"), claims.get("args")
    if not (isinstance(nonce, str) and _NONCE.fullmatch(nonce)):
        raise InvalidRequest.at("jws", "needs a `jti` of 16 to 64 letters, digits, hyphens and underscores")
    if type(expires_at) is not int:
        raise InvalidRequest.at("jws", "needs an `exp` in whole seconds since the epoch")
    if not isinstance(arguments, dict):
        raise InvalidRequest.at("jws", "needs `args`, an object")
    # 0xFF is never part of UTF-8, so no secret sent as `key` has this address.
    address = hashlib.sha256(b"\xff" + public_key).hexdigest()
    return Claims(address, claims.get("action"), claims.get("tenant"), nonce, expires_at, arguments)
