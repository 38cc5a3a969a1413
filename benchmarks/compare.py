"""Run flowstore, PyPSA and flixopt side by side, and print a Markdown table: `python -m benchmarks.compare`."""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import ALL, CASES, GROWTH, MINIATURE, case_named
from benchmarks.process import measure

ROOT = Path(__file__).parents[1]
PEERS = {"pypsa": "pypsa==1.4.0", "flixopt": "flixopt==9.1.0"}
TOOLS = ("flowstore", "direct", *PEERS)
HEADINGS = (
    "Case",
    "Tool",
    "Setting",
    "Objective",
    "Work s",
    "Process s",
    "CPU s",
    "Peak MB",
    "Work ratio",
    "Process ratio",
)
LONG_RUN_SECONDS = 60


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases",
        nargs="*",
        default=list(CASES),
        help=f"any of {', '.join(CASES)}; growth; the path of a PyPSA network; a CSV file of stamps and prices",
    )
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=ALL, help="direct: flowstore with that method")
    parser.add_argument("--timeout", type=float, default=300, help="seconds after which a run is given up")
    parser.add_argument(
        "--repeat", type=int, default=3, help="runs of each that takes under a minute; the median is shown"
    )
    for peer in PEERS:
        parser.add_argument(f"--{peer}", metavar="PYTHON", help=f"a Python with {peer}; default: one under .peers/")
    arguments = parser.parse_args()
    if "growth" in arguments.cases:
        arguments.cases.remove("growth")
        arguments.cases += [f"{way}={count}" for way, (_, counts) in GROWTH.items() for count in counts]
    for name in arguments.cases:
        if not is_built_in(name) and not Path(name).exists():
            parser.error(f"{name} is neither a case nor a path")
    return arguments


def is_built_in(name):
    return name in CASES or name.partition("=")[0] in GROWTH


def python_with(peer):
    folder = ROOT / ".peers" / peer
    python, installed = folder / "bin" / "python", folder / ".installed"
    if not installed.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEERS[peer]], check=True, stdout=sys.stderr)
        installed.touch()
    return python


def run_once(tool, setting, name, arguments, timeout):
    """The usage of the process and what it wrote, which is None if it was given up."""
    if tool in PEERS:
        given = getattr(arguments, tool)
        python, module = Path(given).absolute() if given else python_with(tool), tool
    else:
        python, module = sys.executable, "flowstore"
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("w") as log:
        output = Path(scratch, "outcome.json")
        command = [python, "-m", f"benchmarks.with_{module}", output, name, setting]
        usage = measure(command, ROOT, log, timeout)
        if not usage.timed_out and not output.exists():
            sys.exit(f"{tool} failed on {name}:\n{Path(log.name).read_text()[-2000:]}")
        return usage, None if usage.timed_out else json.loads(output.read_text())


def settings_of(tool, case):
    """For a linear problem, a peer gets the quicker of HiGHS's two methods."""
    if tool not in PEERS:
        return ["direct" if tool == "direct" else "auto"]
    return ["ipm", "simplex"] if case.task == "solve" and case.gap is None else ["default"]


def run(tool, name, arguments):
    """The best setting, and its run of median time. A setting is given up once it is behind another."""
    tried, timeout = {}, arguments.timeout
    for setting in settings_of(tool, case_named(name)):
        tried[setting] = run_once(tool, setting, name, arguments, timeout)
        timeout = min(timeout, tried[setting][0].wall)
    best = min(tried, key=lambda setting: (tried[setting][1] is None, tried[setting][0].wall))
    runs = [tried[best]]
    if runs[0][1] and runs[0][0].wall < LONG_RUN_SECONDS:
        runs += [run_once(tool, best, name, arguments, arguments.timeout) for _ in range(arguments.repeat - 1)]
    usage, outcome = sorted(runs, key=lambda run: run[0].wall)[len(runs) // 2]
    if outcome and case_named(name).task == "build":
        setting = best if tool not in PEERS else "simplex"
        outcome["objective"] = run_once(tool, setting, MINIATURE, arguments, arguments.timeout)[1]["objective"]
    return best if outcome else " and ".join(tried), usage, outcome


def agree(ours, theirs, case):
    """Each tool may stop at the gap."""
    return math.isclose(ours["objective"], theirs["objective"], rel_tol=2 * (case.gap or 1e-6))


def compare(name, arguments):
    """Print a row for each tool, with ratios only where the objectives agree; return whether they all do."""
    case = case_named(name)
    takes_part = {*case.tools, *(["direct"] if case.task == "solve" else [])}
    our_usage, ours, agreed = None, None, True
    for tool in (tool for tool in TOOLS if tool in takes_part and tool in arguments.tools):
        setting, usage, outcome = run(tool, name, arguments)
        cells = [f"{outcome['objective']:,.2f}", f"{outcome['work']:.2f}"] if outcome else ["given up", ""]
        cells += [f"{usage.wall:.1f}", f"{usage.cpu:.1f}", f"{usage.megabytes:.0f}"]
        ratios = ["", ""]
        if tool == "flowstore":
            our_usage, ours = usage, outcome
        elif ours and outcome and agree(ours, outcome, case):
            ratios = [f"{outcome['work'] / ours['work']:.1f}×", f"{usage.wall / our_usage.wall:.1f}×"]
        elif ours and outcome:
            ratios, agreed = ["objectives differ", ""], False
        print_row([Path(name).name, tool, setting, *cells, *ratios])
    return agreed


def print_row(cells):
    print("|", " | ".join(cells), "|", flush=True)


def main():
    arguments = parse_arguments()
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}. Work is the time after imports.\n")
    print_row(HEADINGS)
    print_row(["---"] * 3 + ["---:"] * (len(HEADINGS) - 3))
    names = [name if is_built_in(name) else str(Path(name).absolute()) for name in arguments.cases]
    agreed = [compare(name, arguments) for name in names]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main())
