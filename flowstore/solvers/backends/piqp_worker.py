"""One call of PIQP. Run as a script, it reads its task from stdin and writes its log, then its answer, to stdout.

It imports nothing of flowstore, so that it starts quickly.
"""

import pickle
import sys
from typing import Any

END_OF_LOG = b"answer follows\n"


def call_piqp(arrays: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    import piqp  # type: ignore[import-untyped]

    solver = piqp.SparseSolver()
    for name, value in settings.items():
        setattr(solver.settings, name, value)
    solver.setup(**arrays)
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
    answer = call_piqp(*pickle.load(sys.stdin.buffer))
    with open(sys.stdout.fileno(), "wb", closefd=False) as pipe:
        pipe.write(b"\n" + END_OF_LOG)
        pickle.dump(answer, pipe)
