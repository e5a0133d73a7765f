import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agentmesh_mcp.models.recognizer import Recognizer
from agentmesh_mcp.redaction.redactor import Finding


def rewritten(text, findings):
    for finding in reversed(findings):
        text = text[: finding.start] + finding.replacement + text[finding.end :]
    return text


def test_findings_give_places_in_the_original_and_no_values(redact):
    redaction = redact("👩 pw=tiger99x, o\u200bps@example.com on 10.0.0.1 for ledger", private_terms=("ledger",))
    assert redaction.findings == (
        Finding("secrets", "assignment", 5, 13, "[SECRET]"),
        Finding("pii", "email", 15, 31, "[EMAIL]"),
        Finding("locations", "ip", 35, 43, "[IP_ADDRESS]"),
        Finding("tenant", "private_term", 48, 54, "[TENANT]"),
    )
    assert not any(value in repr(redaction) for value in ("tiger", "example", "10.0", "ledger"))


@pytest.mark.parametrize(
    ("marked", "placeholder"),
    [
        ("See «https://ci:tiger99@10.0.0.1/ledger/ops@example.com?token=a1b2c3d4» now.", "[INTERNAL_URL]"),
        ("See «/home/maria.gonzalez/ledger/10.0.0.1.log» now.", "[FILE_PATH]"),
        ("Write to «maria.gonzalez@ledger.corp.internal» now.", "[EMAIL]"),
        ("Ask «blue team ledger» now.", "[TENANT]"),
    ],
)
def test_overlapping_findings_become_one_and_leave_no_fragment(removes, marked, placeholder):
    removes(marked, placeholder, private_terms=("ledger", "blue team", "team ledger"))


@pytest.mark.parametrize("review", [False, True])
def test_the_review_gate_holds_a_text_only_if_the_tenant_asks(redact, review):
    redaction = redact("Write to ops@example.com.", human_review=review)
    assert (redaction.needs_review, redaction.blocked, redaction.redacted) == (review, False, "Write to [EMAIL].")


PIECES = [
    *("ops@example.com", "10.0.0.1", "/etc/app/a", "http://", "db.internal", "4111111111111111", "+1 415 555 0132"),
    *("password", "token is ", "tiger99", "ledger", "Maria", "12 Mill Road", "[SECRET]", "[EMAIL", "%40", "\\u0041"),
    *" \n=:@/.\"'[]-\u200b\u0301\ud800\0İﬁ👩",
]


@settings(max_examples=50)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join))
def test_findings_explain_the_output_and_a_second_redaction_changes_nothing(redact, text):
    redaction = redact(text, private_terms=("ledger",))
    assert not redaction.blocked
    assert rewritten(text, redaction.findings) == redaction.redacted
    assert redact(redaction.redacted, private_terms=("ledger",)).findings == ()


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("space", [" ", "\xa0"])
def test_a_text_is_redacted_alike_however_it_was_saved(redact, line_end, mark, space):
    def saved(text):
        return mark + text.replace("\n", line_end).replace(" ", space)

    text = "password: tiger\nuser,pw\nci,lion\n\nMaria Gonzalez is on +1 415 555 0132\n"
    expected = "password: [SECRET]\nuser,pw\nci,[SECRET]\n\n[PERSON] is on [PHONE]\n"
    assert redact(saved(text)).redacted == saved(expected)


def test_the_model_runs_off_the_loop_and_reads_in_proportion_to_the_text(redact, monkeypatch):
    score, read, threads = Recognizer.score, [], set()

    def counted(self, words):
        read[-1] += len(words)
        threads.add(threading.current_thread())
        return score(self, words)

    monkeypatch.setattr(Recognizer, "score", counted)
    for length in (12, 48):
        read.append(0)
        assert not redact(" and ".join(f"the Garden in Zone {number}" for number in range(length))).blocked
    assert 0 < read[1] <= 4.5 * read[0]
    assert threading.current_thread() not in threads


@pytest.mark.parametrize("unit", ["a", "a.", "1 ", "/a", "a@", "%41", "password=", "http://", '"'])
def test_a_long_run_of_one_thing_is_read_to_its_end(redact, unit):
    assert redact(unit * (20_000 // len(unit)) + "\n\nWrite to ops@example.com").redacted.endswith("Write to [EMAIL]")
