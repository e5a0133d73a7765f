import errno
import io
import json
import logging
import sys

import structlog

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


def test_a_log_that_cannot_be_written_fails_nothing_and_goes_on_when_it_can(monkeypatch):
    class Disk(io.StringIO):
        full = True

        def write(self, text):
            if self.full:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(text)

    monkeypatch.setattr(sys, "stderr", disk := Disk())
    configure_logs(Telemetry())
    structlog.get_logger().info("lost")
    logging.getLogger("some.library").error("lost too")
    disk.full = False
    structlog.get_logger().info("kept")
    assert json.loads(disk.getvalue())["event"] == "kept"
