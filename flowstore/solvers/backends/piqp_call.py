"""Call PIQP. It cannot be interrupted, so all but small problems go to a process of their own."""

import ctypes
import os
import pickle
import re
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from flowstore.solvers.algebra import relative_gap
from flowstore.solvers.backends import piqp_worker
from flowstore.solvers.backends.piqp_form import Estimate, Form
from flowstore.solvers.run import Run

_MOST_ENTRIES_IN_PROCESS = 120_000  # about half a second
_ENTRIES_PER_SECOND_AT_WORST = 20_000
_SHARE_OF_TIME = 0.65  # The rest is needed to make a solution of the estimate.
_ITERATION = re.compile(rb"\s*\d+\s+(\S+e[+-]\d+)\s+(\S+e[+-]\d+)\s")


def attempt(form: Form, run: Run) -> Estimate | None:
    """Where PIQP stops, or None if it gives no point."""
    if not run.seconds_left:
        raise run.out_of_time()
    answer: dict[str, Any] | None
    if form.entries.sum() <= min(_MOST_ENTRIES_IN_PROCESS, _ENTRIES_PER_SECOND_AT_WORST * run.seconds_left):
        answer = piqp_worker.call_piqp(form.arrays(), form.tuning.settings)
    else:
        answer = _call_in_child(form, run)
    if run.cancelled.is_set():
        raise KeyboardInterrupt
    if answer is None and not run.seconds_left:
        raise run.out_of_time()
    return form.read(answer) if answer is not None and np.isfinite(answer["values"]).all() else None


def _call_in_child(form: Form, run: Run) -> dict[str, Any] | None:
    command = [sys.executable, "-P", "-u", piqp_worker.__file__]
    # Python itself ignores entries of sys.path that are not text.
    path = os.pathsep.join(entry for entry in sys.path if entry and isinstance(entry, str))
    environment = {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with tempfile.TemporaryFile() as complaints:
        child = None
        try:
            with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=complaints, env=environment) as child:
                threading.Thread(target=_stop_when_due, args=(child, run), daemon=True).start()
                return _converse(child, form, run)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            complaints.seek(0)
            last_words = complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
            cause = last_words or (str(error) if child is None else f"exit code {child.returncode}")
    if run.seconds_left and not run.cancelled.is_set():
        run.warnings.append(
            f"The process of the interior-point solver PIQP failed ({cause}), so a slower method was used. "
            "Check that memory suffices and that piqp is installed."
        )
    return None


def _converse(child: "subprocess.Popen[bytes]", form: Form, run: Run) -> dict[str, Any]:
    assert child.stdin is not None
    assert child.stdout is not None
    settings = {**form.tuning.settings, "verbose": True}
    pickle.dump((form.arrays(), settings, _SHARE_OF_TIME * run.seconds_left), child.stdin, pickle.HIGHEST_PROTOCOL)
    child.stdin.close()
    with suppress(AttributeError, OSError, TypeError):  # glibc alone keeps freed memory, which the child will need.
        ctypes.CDLL(None).malloc_trim(0)
    for line in child.stdout:
        if line == piqp_worker.END_OF_LOG:
            break
        if figures := _ITERATION.match(line):
            objective, bound = (form.cost_of(float(figure)) for figure in figures.groups())
            run.report("interior point", objective, relative_gap(objective, objective - abs(objective - bound)))
    answer: dict[str, Any] = pickle.load(child.stdout)
    return answer


def _stop_when_due(child: "subprocess.Popen[bytes]", run: Run) -> None:
    while child.poll() is None:
        if run.cancelled.wait(0.05) or not run.seconds_left:
            child.kill()
            return
