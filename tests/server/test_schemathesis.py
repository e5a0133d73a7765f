import sys
from pathlib import Path

import pytest

from tests.harness import process, serving


@pytest.mark.anyio
async def test_generated_requests_get_no_server_error_and_answers_that_fit_the_document(open_site, tmp_path):
    site = await open_site(quotas={"rate_limits": {"ADMIN": {"requests_per_minute": 10**6}}})
    await site.add({"a": "a cache stampede"})
    await site.add_faults()
    key = await site.key("ADMIN")
    # Generated tenants and trace ids would turn nearly every request away before its handler.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"header.X-Engram-Tenant" = "default"\n"header.X-Trace-ID" = "t"\n"query.timeout_s" = 0\n'
        '"query.waitMs" = 0\n'
    )
    with serving(tmp_path / "log") as server:
        done = process(
            Path(sys.executable).with_name("schemathesis"),
            *("run", f"{server.url}/openapi.json", "--header", f"X-API-Key: {key}"),
            *("--checks", "not_a_server_error,response_schema_conformance,content_type_conformance"),
            *("--phases", "coverage,fuzzing", "--max-examples", "10", "--seed", "1"),
            *("--suppress-health-check", "all", "--generation-with-security-parameters", "false"),
            cwd=tmp_path,
        )
    assert done.returncode == 0, done.stdout
    rows = [row for row in site.audit() if row["door"]]
    assert max(row["response"]["status_code"] for row in rows) < 500
    assert {"agent_query", "sv_write", "admin_keys.create", "export_audit"} <= {
        row["operation"] for row in rows if row["door"] == "rest" and row["response"]["status_code"] == 200
    }
