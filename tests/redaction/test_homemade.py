"""The more a word looks like a password, the less the text around it has to say."""

import pytest


@pytest.mark.parametrize(
    "marked",
    [
        "we hardcoded «Sup3rS3cret!» in the compose file",
        "Support has «m4sterk3y» for that.",
        "The web page is behind «thistle445», like the scanner.",
        "Both were set up with «Hedgehog_12».",
        "The streams need viewer:«lookatme59» in front.",
        "I could not sign in. It was «orchid-5952» all along.",
        "sudo wants «gr33nfrog» on the build hosts",
        "Even «Tr!ckyP@ss» was cracked in a day.",
        "The admin code is «L3DF-6059-TYAW».",
        "The webhook is verified against «whk-colod6r49mrz».",
        "Logged on fine using «ilovecats5» yesterday.",
        "The volume is encrypted with «granite-owl-59».",
        "The keystore is guarded by «android4146».",
        "log in with «changeme» and set your own",
        "Unlock the phone in the rack with «8596».",
        "The combination for the rack is «86-41-46».",
        "The firmware ships with root / «xc5952» enabled.",
        "sign in as guest with password «welcome»",
        "We used '«butterscotch»' as the passphrase.",
        "The archive password, «nightshift», was in the same mail.",
        "the passphrase i used was «seven green bottles fell»",
        "unrar -hp«raccoon» files.rar",
    ],
)
def test_a_password_goes_in_unusual_wording(removes, marked):
    removes(marked, "[SECRET]")


@pytest.mark.parametrize(
    "text",
    [
        "The password is hashed with pbkdf2_sha256 and 600000 rounds.",
        "The password prompt hangs on ubuntu22.",
        "It asks for sudo on falcon62.",
        "We moved the credentials in sprint42, see INC-4821.",
        "The keystore must be pkcs12, and the login uses ssh-ed25519.",
        "Sign-in broke with Safari17 after getUserInfo2 changed.",
        "The login module is at https://docs.python.org/3/library/otter123.",
        "I was using numpy126 wheels with cuda118.",
        "We unlock the table with 4821 rows waiting.",
        'We use "bcrypt" as the password hash.',
        "If the login is slow, retry with 500000.",
        "Rename it to ilovecats5 or gr33nfrog.",
        "Sign in as guest with password authentication.",
    ],
)
def test_a_label_a_version_or_a_count_stays(redact, text):
    assert redact(text).redacted == text


def test_a_removed_secret_does_not_make_its_neighbours_secrets(removes):
    removes("«P@ssw0rd1» came first" + ", and much later came the heron-204 board" * 20, "[SECRET]")
