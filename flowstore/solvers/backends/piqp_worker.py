"""One call of PIQP. Run as a script, it reads its task from stdin and writes its log, then its answer, to stdout.

It imports nothing of flowstore, so that it starts quickly.
"""

import math
import pickle
import signal
import sys
import time
from typing import Any

END_OF_LOG = b"answer follows\n"
_TRIAL = 3


def call_piqp(arrays: dict[str, Any], settings: dict[str, Any], seconds: float = math.inf) -> dict[str, Any]:
    """PIQP has no time limit, so it gets as many iterations as a trial says will fit."""
    import piqp  # type: ignore[import-untyped]

    started = time.monotonic()
    solver = piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(**arrays)
    arrays.clear()  # PIQP has its own copy, and needs the memory.
    if math.isfinite(seconds):
        solver.settings.max_iter, solver.settings.verbose, trial = _TRIAL, False, time.monotonic()
        solver.solve()
        now = time.monotonic()
        fitting = (seconds - (now - started)) / max(now - trial, 1e-9) * (_TRIAL + 1)
        solver.settings.max_iter = int(min(max(fitting, 1), settings["max_iter"]))
        solver.settings.verbose = settings.get("verbose", False)
    status = solver.solve()
    result = solver.result
    return {
        "converged": status == piqp.Status.PIQP_SOLVED,
        "bound": result.info.dual_obj,
        "values": result.x.copy(),
        "equality_duals": -result.y,
        "inequality_duals": result.z_l - result.z_u,
    }


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    answer = call_piqp(*pickle.load(sys.stdin.buffer))
    with open(sys.stdout.fileno(), "wb", closefd=False) as pipe:
        pipe.write(b"\n" + END_OF_LOG)
        pickle.dump(answer, pipe)
