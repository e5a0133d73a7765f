"""Runs `agentmesh` with a wall clock that the soak can step: launcher.py OFFSET_FILE ARGUMENT..."""

import mmap
import runpy
import sys
import time
from pathlib import Path

with Path(sys.argv.pop(1)).open("rb") as file:
    offset_s = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)).cast("q")
real_ns = time.time_ns
time.time_ns = lambda: real_ns() + offset_s[0] * 10**9
time.time = lambda: time.time_ns() / 1e9
runpy.run_module("agentmesh_mcp", run_name="__main__")
