"""Run a command as a process of its own, and measure it with all its children."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil

_SAMPLE_SECONDS = 0.05


@dataclass(frozen=True)
class Usage:
    wall: float
    cpu: float
    megabytes: float
    timed_out: bool


def measure(command, folder, log, timeout):
    """Peak memory is the larger of the kernel's figure for one process and the sampled sum over the family."""
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, start_new_session=True) as child:
        family, timed_out = 0, False
        try:
            while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
                family = max(family, _resident_bytes(child.pid))
                if not timed_out and time.perf_counter() - started > timeout:
                    os.killpg(child.pid, signal.SIGKILL)
                    timed_out = True
                time.sleep(_SAMPLE_SECONDS)
        except KeyboardInterrupt:
            os.killpg(child.pid, signal.SIGKILL)
            raise
    usage = ended[2]
    single = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, max(single, family) / 1e6, timed_out)


def _resident_bytes(pid):
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        own = parent.memory_info().rss
        # A child that has not yet started its own program still shows its parent's memory.
        children = [child for child in parent.children() if child.cmdline() != parent.cmdline()]
        return own + sum(child.memory_info().rss for child in children)
    return 0
