import re
import subprocess
import sys

import pytest
from soak.checks import CHECKS
from soak.faults import FAULTS

from tests.harness import ROOT


@pytest.mark.timeout(900)
def test_a_short_soak_meets_each_kind_of_fault_and_every_check_holds():
    command = [sys.executable, ROOT / "tools" / "soak", "--seconds", "0", "--calm", "0", "--pace", "10"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as soak:
        try:
            report = soak.communicate()[0]
        finally:
            soak.terminate()  # not a kill, which would leave its servers running
    assert soak.returncode == 0, report
    assert re.findall("^ok: (.*)", report, re.M) == list(CHECKS)
    assert f"Faults: {len(FAULTS)} ({', '.join(f'{kind} 1' for kind in sorted(FAULTS))})" in report
