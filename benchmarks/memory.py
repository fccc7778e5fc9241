"""Measures the peak resident memory of a command."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

# Linux starts a child's peak at its parent's, so a bare interpreter launches the command.
_LAUNCHER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


def peak_megabytes(command: Sequence[str | Path]) -> float:
    launch = [sys.executable, "-I", "-S", "-c", _LAUNCHER, *command]
    done = subprocess.run(launch, capture_output=True, text=True)
    if done.returncode:
        raise ChildProcessError(f"{command[0]} ended with status {done.returncode}: {done.stderr}")
    return int(done.stdout.split()[-1]) * _RSS_UNIT / 1e6
