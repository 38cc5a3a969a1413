"""Check the objectives that the reader's tests expect against PyPSA, in PyPSA's environment."""

import logging
import math
import sys
import tempfile
import warnings
from pathlib import Path

import pypsa

from tests.io.pypsa.samples import SAMPLES, write_folder


def objective(tables):
    with tempfile.TemporaryDirectory() as folder:
        n = pypsa.Network(write_folder(Path(folder), tables))
    n.optimize.create_model(multi_investment_periods=n.has_periods, include_objective_constant=False)
    n.model.solve("highs", io_api="direct", mip_rel_gap=0, output_flag=False)
    return n.model.objective.value


if __name__ == "__main__":
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    pypsa.options.general.allow_network_requests = False
    found = {name: objective(sample["tables"]) for name, sample in SAMPLES.items()}
    wrong = {
        name: value
        for name, value in found.items()
        if not math.isclose(value, SAMPLES[name]["objective"], rel_tol=1e-8)
    }
    sys.exit(f"PyPSA has other objectives: {wrong}" if wrong else 0)
