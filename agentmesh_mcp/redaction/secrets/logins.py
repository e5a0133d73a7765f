"""Passwords that nothing calls one: after the name of a usual account, or made to satisfy a policy."""

import re
from collections.abc import Iterator

from agentmesh_mcp.redaction.secrets.values import looks_like_a_password
from agentmesh_mcp.redaction.shapes import Span
from agentmesh_mcp.redaction.vocabulary import is_technical

_AFTER_AN_ACCOUNT = re.compile(
    r"(?<![\w./:@-])(?:(?i:root|admin(?:istrator)?|superuser|sysadmin|guest|sa|ec2-user)(?::| ?/ |[\"'], ?[\"'])"
    r"|(?:root|admin)/(?=[A-Z][a-z]+\d)|(?:ubuntu|postgres|oracle|pi|deploy) / )"
    r"(?P<value>[\w!@#$%^&*+~-]{6,64}+)(?![/(=:]|\.\w)"
)
# A capital, a number and a sign: `Summer2024!`, `Otter#Maple7`.
_TO_A_POLICY = re.compile(
    r"(?<![^\s\"'`(,:=|>])(?P<word>(?:[A-Z][a-z]{2,12}){1,4})(?:\d{1,6}[!@#$%*]{1,3}|[!@$]\d{2,6}[!#$]?)"
    r"(?=[\s\"'`),;|<]|\.(?!\w)|\Z)"
)
_HEX = re.compile(r"[0-9a-f-]+")


def find_logins(text: str) -> Iterator[Span]:
    for match in _AFTER_AN_ACCOUNT.finditer(text):
        if looks_like_a_password(match["value"]) and not _HEX.fullmatch(match["value"]):
            yield Span(*match.span("value"), "login")
    for match in _TO_A_POLICY.finditer(text):
        # `Python3!` is an exclamation, and `Sheet1!` a place in a spreadsheet.
        if len(match[0]) >= 9 and not is_technical(match["word"]):
            yield Span(*match.span(), "login")
