import base64

import pytest

from agentmesh_mcp.errors import InvalidRequest
from agentmesh_mcp.redaction.redactor import Finding, check_deny_list


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        ("merger", "The MERGER is off."),
        ("project falcon", "Set PROJECT_FALCON_URL."),
        ("merger", "The mer\u200bger is off."),
        ("merger", "The ｍｅｒｇｅｒ is off."),
        ("merger", "q=the%20%6Derger"),
        ("merger", "data: " + base64.b64encode(b"the merger is off").decode()),
        ("merger", '{"note": "the \\u006derger"}'),
        (r"/case-\d{4}/", "See CASE-1234."),
        (r" /case-\d{4}/i ", "See \ud800 case-1234."),
        ("/^draft$/", "first\ndraft\nlast"),
        (r"/\x{200b}/", "a\u200bb"),
        ("falcon", "Write to falcon@example.com, which an earlier layer removes."),
        (r"/from \[EMAIL\]/", "It came from ops@example.com, and matches only once redacted."),
    ],
)
def test_a_match_blocks_the_text(redact, entry, text):
    check_deny_list([entry])
    redaction = redact(text, deny_list=("other", entry), human_review=True)
    assert (redaction.blocked, redaction.redacted, redaction.failed_layer) == (True, "", None)
    assert [(each.layer, each.category) for each in redaction.findings] == [("deny_list", "entry_1")]
    assert not redaction.needs_review


def test_a_block_says_where_and_never_what(redact):
    redaction = redact("The 👩 merger is off.", deny_list=("merger",))
    assert redaction.findings == (Finding("deny_list", "entry_0", 6, 12, ""),)
    assert "merger" not in repr(redaction)


@pytest.mark.parametrize("entry", ["art", "email", "/email/", "c.rt", "/usr"])
def test_a_part_of_a_word_or_of_a_placeholder_does_not_block(redact, entry):
    assert redact("The cart wrote to ops@example.com.", deny_list=(entry,)).redacted == "The cart wrote to [EMAIL]."


def test_a_pattern_that_would_hang_a_backtracking_engine_is_answered(redact):
    assert not redact("a" * 5000 + "!", deny_list=("/(a+)+$/", "/(a|aa)*b/")).blocked


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("/(hush/", "is not a valid pattern (missing ))"),
        ("/(?=hush)/", "is not a valid pattern"),
        (r"/(hush)\1/", "is not a valid pattern"),
        ("/(hush)*/", "matches empty text"),
        ("//", "matches empty text"),
        ("/hush\ud800/", "is not valid Unicode"),
        (r"/hush\w{1000}\d{1000}.{1000}/", "is too large a pattern"),
        ("hush" * 251, "is longer than 1,000 characters"),
        (" - ", "is blank"),
    ],
    ids=range(9),
)
def test_a_bad_entry_is_refused_by_its_index_and_not_repeated(entry, cause):
    with pytest.raises(InvalidRequest) as refusal:
        check_deny_list(["fine", entry])
    assert str(refusal.value).startswith("denyList.1: ")
    assert cause in str(refusal.value)
    assert "hush" not in str(refusal.value)


def test_a_bad_entry_that_was_stored_anyway_blocks_every_text(redact):
    redaction = redact("Anything.", deny_list=("/(/",))
    assert (redaction.blocked, redaction.failed_layer) == (True, "deny_list")
