import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ({"to": ["ops@example.com", 3, None, True]}, {"to": ["[EMAIL]", 3, None, True]}),
        ({"db": {"password": "tiger", "port": 5432}}, {"db": {"password": "[SECRET]", "port": 5432}}),
        ({"card": 4111111111111111, "pin": 4821}, {"card": "[CREDIT_CARD]", "pin": "[SECRET]"}),
        ({"password": 'a"b\\c\n👩'}, {"password": "[SECRET]"}),
        ({"log": 'He said "10.0.0.1"\nand C:\\work\\a.txt'}, {"log": 'He said "[IP_ADDRESS]"\nand [FILE_PATH]'}),
        ({"body": '{"password": "tiger"}'}, {"body": '{"password": "[SECRET]"}'}),
        ({"a@example.com": 1, "b@example.com": 2}, {"[EMAIL]": 1, "[EMAIL_2]": 2}),
        ({"a@example.com": {"b@example.com": 1}, "[EMAIL]": 2}, {"[EMAIL_2]": {"[EMAIL]": 1}, "[EMAIL]": 2}),
        ("ops@example.com", "[EMAIL]"),
        (4111111111111111, "[CREDIT_CARD]"),
        (None, None),
        ([{}, [], "", 1.5e300], [{}, [], "", 1.5e300]),
    ],
)
def test_keys_strings_and_numbers_are_redacted_where_they_stand(redact_json, value, expected):
    redaction = redact_json(value)
    assert (redaction.blocked, redaction.value) == (False, expected)
    assert redact_json(expected).findings == ()


@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_json_given_as_text_keeps_its_layout_and_escapes(redact, mark):
    text = mark + '{\r\n  "to": "ops\\u0040example.com",\r\n  "note": "caf\\u00e9",\r\n  "card": 4111111111111111\r\n}'
    expected = text.replace("ops\\u0040example.com", "[EMAIL]").replace("4111111111111111", '"[CREDIT_CARD]"')
    assert redact(text).redacted == expected


def test_a_finding_that_spans_several_strings_leaves_the_structure(redact_json):
    first, last = (f"-----{edge} PRIVATE KEY-----" for edge in ("BEGIN", "END"))
    assert redact_json({"lines": [first, "abcd", last], "n": 1}).value == {"lines": ["[SECRET]"] * 3, "n": 1}


@pytest.mark.parametrize("opening", ['{"to": ', "[" * 5000], ids=["cut short", "too deep"])
def test_what_only_begins_like_json_is_read_as_prose(redact, opening):
    assert redact(opening + '"ops@example.com').redacted == opening + '"[EMAIL]'


def test_a_blocked_value_is_not_returned(redact_json):
    redaction = redact_json({"merger": 1}, deny_list=("merger",))
    assert (redaction.blocked, redaction.value, redaction.redacted) == (True, None, "")


def test_a_value_too_deep_to_write_is_blocked(redact_json):
    value = []
    for _ in range(100_000):
        value = [value]
    assert redact_json(value).blocked


PIECES = [
    "ops@example.com",
    "b@example.org",
    "10.0.0.1",
    "password",
    "/etc/app/a",
    '"',
    "\\",
    "\n",
    " ",
    "👩",
    ":",
    "{",
]
STRINGS = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)
VALUES = st.recursive(
    STRINGS | st.sampled_from([None, True, -1.5, 4111111111111111]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(STRINGS, inner, max_size=3),
    max_leaves=8,
)


def outline(value):
    if isinstance(value, dict | list):
        return type(value), [outline(each) for each in (value.values() if isinstance(value, dict) else value)]
    return None


@settings(max_examples=60)
@given(VALUES)
def test_any_value_keeps_its_outline_and_is_settled_by_one_redaction(redact_json, value):
    redaction = redact_json(value)
    assert not redaction.blocked
    assert outline(redaction.value) == outline(value)
    assert "ops@example" not in json.dumps(redaction.value)
    assert redact_json(redaction.value).value == redaction.value


def test_a_value_is_known_by_the_name_beside_it(redact_json):
    redaction = redact_json([{"name": "DB_PASSWORD", "value": "tiger"}, {"name": "DB_POOL", "value": "small"}])
    assert redaction.value == [{"name": "DB_PASSWORD", "value": "[SECRET]"}, {"name": "DB_POOL", "value": "small"}]


def test_a_password_with_spaces_around_it_goes(redact_json):
    assert redact_json({"password": " tiger "}).value == {"password": "[SECRET]"}
