"""The least that the redactor and its tests must cover."""

import math

import pytest

from tests.redaction import test_locations, test_personal, test_secrets


@pytest.mark.parametrize(
    "marked",
    [
        "Use «sk-Zq81LmPw40XcVb72NtRy» here.",
        "Use «ghp_a1B2c3D4e5a1B2c3D4e5a1B2c3D4e5f6G7h8» here.",
        "Use «AKIAQ7RM2LPX4ZT6WB3N» here.",
        "Use «xoxb-402918375610-5830172946281-Zq81LmPw40XcVb72NtRyHs5K» here.",
        "Send Bearer «Zq81LmPw40XcVb72» with it.",
        "Send Basic «dXNlcjp0aWdlcjk5» with it.",
        "Clone https://«ci:tiger99»@github.com/psf/requests first.",
        # 24 different characters, which is 4.58 bits for each, with nothing around to say what they are.
        "It printed «Zq81LmPw40XcVb72NtRyHs5K» and stopped.",
    ],
)
def test_each_basic_form_of_secret_is_removed(removes, marked):
    removes(marked, "[SECRET]")


def test_there_are_over_200_samples_of_secrets_personal_data_and_locations():
    def samples(module):
        marks = [getattr(each, "pytestmark", []) for name, each in vars(module).items() if name.startswith("test_")]
        sizes = [[len(mark.args[1]) for mark in each if mark.name == "parametrize"] for each in marks]
        return sum(math.prod(each) for each in sizes if each)

    counts = [samples(module) for module in (test_secrets, test_personal, test_locations)]
    assert sum(counts) > 200
    assert min(counts) > 40
