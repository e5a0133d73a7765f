import asyncio
import sys
from pathlib import Path

import pytest

from agentmesh_mcp.clock import Clock
from tests.harness import ROOT, process


@pytest.fixture
def clock():
    return Clock()


@pytest.mark.anyio
async def test_generated_requests_get_no_server_error_and_answers_that_fit_the_document(open_site, tmp_path):
    site = await open_site(http=True, quotas={"rate_limits": {"ADMIN": {"requests_per_minute": 10**6}}})
    await site.add({"a": "a cache stampede"})
    await site.add_faults()
    key = await site.key("ADMIN")
    # Generated tenants and trace ids would turn nearly every request away before its handler.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"header.X-Engram-Tenant" = "default"\n"header.X-Trace-ID" = "t"\n"query.timeout_s" = 0\n'
        '"query.waitMs" = 0\n[generation]\nmax-examples = 4\n'
        # Most generated queries name a namespace that does not exist, or a budget beyond the role's.
        '[[operations]]\ninclude-path = "/agents/v1/query"\ngeneration.max-examples = 60\n'
    )
    done = await asyncio.to_thread(
        process,
        Path(sys.executable).with_name("schemathesis"),
        *("run", f"{site.url}/openapi.json", "--header", f"X-API-Key: {key}"),
        *("--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"),
        # Each bound in the schemas is tried in tests/limits, at less cost than by the coverage phase.
        *("--phases", "examples,fuzzing", "--seed", "1"),
        *("--suppress-health-check", "all", "--generation-with-security-parameters", "false"),
        cwd=tmp_path,
        env={"HYPOTHESIS_STORAGE_DIRECTORY": str(ROOT / ".hypothesis")},  # its tables of characters are slow to build
    )
    assert done.returncode == 0, done.stdout
    rows = [row for row in site.audit() if row["door"]]
    assert max(row["response"]["status_code"] for row in rows) < 500
    assert {"agent_query", "sv_write", "admin_keys.create", "export_audit"} <= {
        row["operation"] for row in rows if row["door"] == "rest" and row["response"]["status_code"] == 200
    }
