import pytest
from hypothesis import given
from hypothesis import strategies as st

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.knowledge.concepts.shapes import Lookup
from agentmesh_mcp.knowledge.search.shapes import Query
from agentmesh_mcp.mesh import OPERATIONS
from agentmesh_mcp.policy.arguments import parse_arguments
from agentmesh_mcp.state.requests import Update, Write


def parse(shape, **arguments):
    return parse_arguments(shape, arguments, 64)


def nested(depth):
    return [nested(depth - 1)] if depth else 0


@pytest.mark.parametrize(
    "untidy",
    [
        {"budget": '{"max_chunks": 5}', "allow_gen": "true"},
        {"budget": {"max_chunks": "5", "timeout_s": None}, "allow_gen": "True"},
        {"budget": {"maxChunks": 5.0}, "allowGen": True},
        {"budget": '{"max_chunks": "5"}', "allow_gen": True, "namespace": None, "role": None, "kg_expansion": None},
        {"budget": {"max_chunks": 5}, "allow_gen": True, "kg_expansion": "null", "role": "", "unheard_of": None},
    ],
)
def test_untidy_arguments_mean_the_same_as_tidy_ones(untidy):
    assert parse(Query, query="x", **untidy) == parse(Query, query="x", budget={"max_chunks": 5}, allow_gen=True)


@pytest.mark.parametrize("value", ['["hp", "mondo"]', "hp,mondo", "hp, mondo", ["hp", "mondo"]])
def test_a_list_may_be_json_text_or_have_commas(value):
    assert parse(Lookup, text="x", ontologies=value).ontologies == ["hp", "mondo"]


@pytest.mark.parametrize("text", ["5", "true", "null", '{"a": 1}', "[1]", '"quoted"', "", " "])
def test_text_that_looks_like_json_stays_text(text):
    assert parse(Write, key="k", val=text).val == text
    assert parse(Update, key="k", op="append", val=text).val == text
    assert parse(Query, query=text).query == text


def test_a_number_in_a_string_keeps_every_digit():
    assert parse(Update, key="k", op="incr", amount=str(2**64 + 1)).amount == 2**64 + 1


@pytest.mark.parametrize(
    ("shape", "arguments", "path", "message"),
    [
        (Query, {}, "query", "is required"),
        (Query, {"query": None}, "query", "is required"),
        (Query, {"query": "x", "namespce": "a"}, "namespce", "unknown argument; did you mean namespace"),
        (Query, {"query": "x", "namespace": "a/b"}, "namespace", "should be 1 to 64 letters, digits and hyphens"),
        (Query, {"query": "x", "namespace": "a\n"}, "namespace", "should be 1 to 64"),
        (Query, {"query": "x", "budget": "{oops"}, "budget", "should be an object"),
        (Query, {"query": "x", "budget": {"max_chunks": True}}, "budget.max_chunks", "should be a valid integer"),
        (Query, {"query": "x", "allow_gen": True, "allowGen": False}, "allow_gen", "is given twice"),
        (Query, {"query": "\ud800"}, "query", "holds half of a surrogate pair"),
        (Write, {"key": "k"}, "val", "is required"),
        (Write, {"key": "k", "val": {"\udc00": 1}}, "val", "holds half of a surrogate pair"),
        (Write, {"key": "k", "val": [float("nan")]}, "val", "holds NaN"),
        (Write, {"key": "k", "val": nested(65)}, "val", "is nested more than 64 levels deep"),
        (Update, {"key": "k", "op": "incr", "amount": True}, "amount", "should be a number"),
        (Update, {"key": "k", "op": "incr", "amount": "1e999"}, "amount", "holds NaN or a number too large"),
    ],
)
def test_a_bad_argument_is_named(shape, arguments, path, message):
    with pytest.raises(InvalidRequest) as raised:
        parse(shape, **arguments)
    (detail,) = raised.value.details
    assert detail.path == path
    assert detail.message.startswith(message)


def test_nesting_at_the_limit_is_allowed():
    assert parse(Write, key="k", val=nested(64)).val == nested(64)


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.sampled_from(["1", "{}", "[1]", "null"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)


@given(st.data(), st.sampled_from([each.request for each in OPERATIONS if each.request.model_fields]))
def test_any_arguments_give_a_request_or_our_own_error(data, shape):
    arguments = data.draw(st.dictionaries(st.sampled_from(list(shape.model_fields)), ANY_JSON))
    try:
        outcome = parse(shape, **arguments)
    except InvalidRequest as error:
        outcome = error.details[0]
    assert isinstance(outcome, shape) or outcome.path.split(".")[0] in shape.model_fields
