"""JSON Schemas of requests and results, in the plain form that every client accepts."""

from functools import cache
from typing import Any, Literal

from pydantic import BaseModel

from agentmesh_mcp.policy.shapes import Feed, Streamed

JsonSchema = dict[str, Any]


@cache
def input_schema(shape: type[BaseModel]) -> JsonSchema:
    return _schema(shape, "validation")


@cache
def output_schema(shape: type[BaseModel]) -> JsonSchema:
    """Open to more properties, because results grow between releases."""
    if issubclass(shape, Feed):
        return {"type": "string"}
    if issubclass(shape, Streamed):
        return {"type": "array", "items": {"type": "object"}}
    return _schema(shape, "serialization")


def _schema(shape: type[BaseModel], mode: Literal["validation", "serialization"]) -> JsonSchema:
    root = shape.model_json_schema(mode=mode)
    definitions = root.pop("$defs", {})
    dropped = {"title"} if mode == "validation" else {"title", "additionalProperties", "default"}

    def flatten(node: JsonSchema, *, always_sent: bool = False) -> JsonSchema:
        node = dict(node)
        choices = node.get("anyOf", [])
        if choices and always_sent:
            node["anyOf"] = [flatten(choice) for choice in choices]
        elif len(choices) == 2 and {"type": "null"} in choices:
            # An optional field is left out rather than null, so its schema is that of its value.
            del node["anyOf"]
            node = next(choice for choice in choices if choice != {"type": "null"}) | node
        if "$ref" in node:
            node = definitions[node.pop("$ref").rpartition("/")[2]] | node
        if node.get("default") is None or "properties" in node:
            node.pop("default", None)
        if "properties" in node:
            always = node.get("required", ()) if mode == "serialization" else ()
            node["properties"] = {
                name: flatten(each, always_sent=name in always) for name, each in node["properties"].items()
            }
        if node.get("items"):
            node["items"] = flatten(node["items"])
        return {keyword: value for keyword, value in node.items() if keyword not in dropped}

    root.pop("description", None)
    return flatten(root)
