import json
import logging

from agentmesh_mcp.logs import configure_logs
from agentmesh_mcp.settings.sections import Telemetry


def test_a_librarys_log_is_json_on_stderr_without_its_debug_lines_or_exception_text(capsys):
    configure_logs(Telemetry(log_level="DEBUG"))
    library = logging.getLogger("some.library")
    library.debug("received hunter2")
    try:
        int("hunter" + "2")
    except ValueError:
        library.exception("100%% could not parse %s", "it")
    out, err = capsys.readouterr()
    assert out == ""
    assert "hunter2" not in err
    line = json.loads(err)
    assert (line["level"], line["event"], line["exception_type"]) == ("ERROR", "100% could not parse it", "ValueError")
