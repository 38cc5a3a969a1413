"""Hold flowstore against the answers that reference.py wrote; the arguments are FOLDER FIRST LAST.

Each network is solved as read, and every third one again after conversion to a system file.
"""

import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import flowstore as fs


def column(table, name):
    """A storage that shares its name with a bus has its kind behind the name."""
    return table[next(label for label in (f"{name} (Store)", name) if label in table)].to_numpy()


def differences(system, case, tally):
    try:
        result = system.solve(gap=1e-9)
    except fs.FlowstoreError as error:
        impossible = case["condition"] == "infeasible" and isinstance(error, fs.InfeasibleError | fs.InputError)
        return [] if impossible else [f"{type(error).__name__}: {error}"]
    if case["condition"] != "optimal":
        return [f"solved, but PyPSA finds it {case['condition']}"]
    found = []
    if not np.isclose(result.objective, case["objective"], rtol=1e-6, atol=1e-5):
        found.append(f"the objective is {result.objective}, PyPSA's {case['objective']}")
    for table in ("prices", "storage_values"):
        for name, values in case.get(table, {}).items():
            unique = ~np.isnan(values)
            tally[table] += int(unique.sum())
            if unique.any():
                ours, theirs = column(getattr(result, table), name)[unique], np.array(values)[unique]
                if not np.allclose(ours, theirs, rtol=1e-5, atol=1e-4):
                    found.append(f"{table}[{name}] is {ours.round(4)}, PyPSA's {theirs.round(4)}")
    return found


def converted(system):
    with tempfile.TemporaryDirectory() as folder:
        fs.save(system, Path(folder, "system.yaml"))
        return fs.load(Path(folder, "system.yaml"))


def check(folder, seed, tally):
    case = json.loads((folder / f"{seed}.json").read_text())
    if case["condition"] not in ("optimal", "infeasible"):
        tally["without an answer from PyPSA"] += 1
        return
    try:
        system = fs.load(folder / case["path"])
        found = differences(system, case, tally)
        if seed % 3 == 0 and not found:
            found = [f"after conversion, {text}" for text in differences(converted(system), case, Counter())]
    except fs.InputError as error:
        found = [str(error)]
    tally["failed" if found else case["condition"]] += 1
    if found:
        print(f"seed {seed} ({', '.join(case['features'])})", *found, sep="\n    ", flush=True)


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[2]), int(sys.argv[3]) + 1):
        check(Path(sys.argv[1]), seed, tally)
    print(", ".join(f"{what}: {count}" for what, count in sorted(tally.items())))
    sys.exit(1 if tally["failed"] or not tally["optimal"] else 0)
