import asyncio

import pytest

from agentmesh_mcp.clock import Clock
from agentmesh_mcp.models.files import locate
from agentmesh_mcp.models.recognizer import Recognizer
from agentmesh_mcp.redaction.redactor import Redactor, Rules, name_model
from agentmesh_mcp.settings.sections import Models
from tests.harness import ROOT


@pytest.fixture(scope="session")
def redaction_loop():
    """The loop that the real model is loaded on, once for all of these tests."""
    loop = asyncio.new_event_loop()
    yield loop
    loop.close()


@pytest.fixture(scope="session")
def redactor(redaction_loop):
    loaded = Redactor(Models().recognizer, ROOT, Clock(), timeout_s=300)
    redaction_loop.run_until_complete(loaded.prepare())
    yield loaded
    redaction_loop.run_until_complete(loaded.aclose())


@pytest.fixture(scope="session")
def redact(redactor, redaction_loop):
    return lambda text, **rules: redaction_loop.run_until_complete(redactor.redact(text, Rules(**rules), wait_s=0))


@pytest.fixture(scope="session")
def redact_json(redactor, redaction_loop):
    return lambda value, **rules: redaction_loop.run_until_complete(
        redactor.redact_json(value, Rules(**rules), wait_s=0)
    )


@pytest.fixture(scope="session")
def removes(redact):
    """Checks that exactly what is «marked» goes, and that a second redaction changes nothing."""

    def check(marked, placeholder, **rules):
        parts = marked.replace("»", "«").split("«")
        expected = "".join(placeholder if index % 2 else part for index, part in enumerate(parts))
        assert redact("".join(parts), **rules).redacted == expected
        again = redact(expected, **rules)
        assert (again.redacted, again.findings) == (expected, ())

    return check


@pytest.fixture(scope="session")
def recognizer():
    return Recognizer(locate(name_model(Models().recognizer), ROOT))
