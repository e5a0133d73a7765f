import hashlib
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.policy.arguments import from_json_string, require_plain_json
from agentmesh_mcp.policy.identity import Caller
from agentmesh_mcp.policy.shapes import AuditFields, Json, Request, Result
from agentmesh_mcp.settings.sections import Settings


def address_of(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def _number(value: object) -> int | float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("should be a number")
    return value


# Not `float`, which would round integers beyond 2^53.
Number = Annotated[int | float, PlainValidator(_number), WithJsonSchema({"type": "number"})]


def _audited(address: str) -> AuditFields:
    """Enough to follow one entry through the trail, and too little to read it."""
    return {"address_prefix": address[:8]}


class Keyed(Request):
    key: str = Field(
        min_length=1, repr=False, description="The secret. Use 16 or more characters that are hard to guess."
    )
    if_version: int | None = Field(
        default=None, ge=0, description="Act only if the entry is at this version; 0 means only if there is none."
    )

    @property
    def address(self) -> str:
        return address_of(self.key)

    def audited(self) -> AuditFields:
        return _audited(self.address)


class Write(Keyed):
    val: Json = Field(description="Any JSON value. A string is stored as a string, even if it looks like JSON.")
    ttl: int | None = Field(
        default=None, ge=0, le=10**12, description="Seconds until the entry expires. Leave it out to keep the entry."
    )


class Update(Keyed):
    op: Literal["incr", "merge", "append"]
    field: str | None = Field(default=None, description="For incr: the field to add to.")
    amount: Number = Field(default=1, description="For incr: how much to add; may be negative.")
    val: Json = Field(default=None, description="For merge: an object. For append: the item.")
    max: int = Field(default=50, ge=1, description="For append: how many of the newest items to keep.")

    @property
    def fields_to_merge(self) -> dict[str, Any]:
        # A string can never be merged, so here alone one that spells an object is taken as that object.
        fields = from_json_string(self.val)
        if not isinstance(fields, dict):
            raise InvalidRequest.at("val", "should be an object for merge")
        return fields

    def check(self, caller: Caller, settings: Settings) -> None:
        if self.op == "incr" and self.field is None:
            raise InvalidRequest.at("field", "is required for incr")
        if self.op != "incr" and "val" not in self.model_fields_set:
            raise InvalidRequest.at("val", f"is required for {self.op}")
        if self.op == "merge":
            require_plain_json(self.fields_to_merge, "val", settings.security.max_json_depth)

    def audited(self) -> AuditFields:
        return super().audited() | {"op": self.op}


class Read(Request):
    address: str | None = Field(default=None, description="The entry's address: the `hash` that a write returned.")
    key: str | None = Field(default=None, min_length=1, repr=False, description="The secret, in place of the address.")

    @property
    def target(self) -> str:
        return address_of(self.key) if self.key else (self.address or "").strip().lower()

    def check(self, caller: Caller, settings: Settings) -> None:
        if not self.target:
            raise InvalidRequest.at("address", "is required unless key is given")
        if self.address and self.address.strip().lower() != self.target:
            raise InvalidRequest.at("address", "is not the address of key; give only one of the two")

    def audited(self) -> AuditFields:
        # A malformed address is most likely the secret, sent by mistake.
        return _audited(self.target) if self.well_formed else {}

    @property
    def well_formed(self) -> bool:
        return len(self.target) == 64 and not self.target.strip("0123456789abcdef")


class Written(Result):
    ok: bool = True
    hash: str = Field(description="The address. Whoever has it can read the entry, and cannot change it.")
    version: int


class Updated(Written):
    val: Json


class Stored(Result):
    val: Json
    ts: float = Field(description="When it was last written, in seconds since the epoch.")
    version: int
