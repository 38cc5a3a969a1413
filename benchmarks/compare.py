"""Run flowstore, PyPSA and flixopt side by side, and print a Markdown table: `python -m benchmarks.compare`."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import CASES, MINIATURE, case_named
from benchmarks.process import measure

ROOT = Path(__file__).parents[1]
PEERS = {"pypsa": "pypsa==1.4.0", "flixopt": "flixopt==9.1.0"}
TOOLS = ("flowstore", "direct", *PEERS)
HEADINGS = ("Case", "Tool", "Objective", "Work s", "Process s", "CPU s", "Peak MB", "Work ratio", "Process ratio")
AGREEMENT = 2e-6  # each tool may stop at a gap of 1e-6


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases",
        nargs="*",
        default=list(CASES),
        help=f"any of {', '.join(CASES)}; the path of a PyPSA network; a CSV file of stamps and prices",
    )
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS, help="direct: flowstore with that method")
    parser.add_argument("--timeout", type=float, default=600, help="seconds after which a run is given up")
    parser.add_argument("--repeat", type=int, default=1, help="runs of each; the one of median time is shown")
    for peer in PEERS:
        parser.add_argument(f"--{peer}", metavar="PYTHON", help=f"a Python with {peer}; default: one under .peers/")
    arguments = parser.parse_args()
    for name in arguments.cases:
        if name not in CASES and not Path(name).exists():
            parser.error(f"{name} is neither a case nor a path")
    return arguments


def python_with(peer):
    folder = ROOT / ".peers" / peer
    python, installed = folder / "bin" / "python", folder / ".installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEERS[peer]], check=True, stdout=sys.stderr)
        installed.touch()
    return python


def run_once(tool, name, arguments):
    """The usage of the process and what it wrote, which is None if it was given up."""
    if tool in PEERS:
        given = getattr(arguments, tool)
        python, module, options = Path(given).absolute() if given else python_with(tool), tool, []
    else:
        python, module, options = sys.executable, "flowstore", ["direct" if tool == "direct" else "auto"]
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w") as log:
        output = Path(scratch, "outcome.json")
        command = [python, "-m", f"benchmarks.with_{module}", output, name, *options]
        usage = measure(command, ROOT, log, arguments.timeout)
        if not usage.timed_out and not output.exists():
            sys.exit(f"{tool} failed on {name}:\n{Path(log.name).read_text()[-2000:]}")
        return usage, None if usage.timed_out else json.loads(output.read_text())


def run(tool, name, arguments):
    runs = sorted((run_once(tool, name, arguments) for _ in range(arguments.repeat)), key=lambda run: run[0].wall)
    usage, outcome = runs[len(runs) // 2]
    if outcome and case_named(name).task == "build":
        outcome["objective"] = run_once(tool, MINIATURE, arguments)[1]["objective"]
    return usage, outcome


def agree(ours, theirs):
    return math.isclose(ours["objective"], theirs["objective"], rel_tol=AGREEMENT)


def compare(name, arguments):
    """Print a row for each tool, with ratios only where the objectives agree; return whether they all do."""
    case = case_named(name)
    takes_part = {*case.tools, *(["direct"] if case.task == "solve" else [])}
    our_usage, ours, agreed = None, None, True
    for tool in (tool for tool in TOOLS if tool in takes_part and tool in arguments.tools):
        usage, outcome = run(tool, name, arguments)
        cells = [f"{outcome['objective']:,.2f}", f"{outcome['work']:.2f}"] if outcome else ["given up", ""]
        cells += [f"{usage.wall:.1f}", f"{usage.cpu:.1f}", f"{usage.megabytes:.0f}"]
        ratios = ["", ""]
        if tool == "flowstore":
            our_usage, ours = usage, outcome
        elif ours and outcome and agree(ours, outcome):
            ratios = [f"{outcome['work'] / ours['work']:.1f}×", f"{usage.wall / our_usage.wall:.1f}×"]
        elif ours and outcome:
            ratios, agreed = ["objectives differ", ""], False
        print_row([Path(name).name, tool, *cells, *ratios])
    return agreed


def print_row(cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    arguments = parse_arguments()
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}. Work is the time after imports.\n")
    print_row(HEADINGS)
    print_row(["---"] * 2 + ["---:"] * (len(HEADINGS) - 2))
    names = [name if name in CASES else str(Path(name).absolute()) for name in arguments.cases]
    agreed = [compare(name, arguments) for name in names]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
