"""`flowstore solve`."""

import json
from pathlib import Path
from typing import Annotated

from rich.console import Console

import flowstore as fs
from flowstore.cli import options
from flowstore.cli.options import OUTPUT, option
from flowstore.cli.terminal import SystemPath

# Endings that ask for a file which is not written, whereas `out.v2` is a folder.
_OTHER_FORMATS = (".html", ".parquet", ".xls", ".ods", ".tsv", ".txt", ".yaml", ".yml", ".h5", ".pkl", ".pdf", ".zip")


def solve(
    path: SystemPath,
    as_json: Annotated[bool, option(OUTPUT, "Print the whole result as JSON, not a summary.", "--json")] = False,
    output: Annotated[
        Path | None, option(OUTPUT, "A folder for CSV tables, or a .nc, .xlsx, .csv or .json file.", "--output", "-o")
    ] = None,
    report: options.Report = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    method: options.Method = "auto",
    solver: options.Solver = "highs",
    scheduler: options.Scheduler = None,
    window: options.Window = None,
    lookahead: options.Lookahead = None,
    sizes_from: options.SizesFrom = None,
    end_values: options.EndValues = None,
    end_levels: options.EndLevels = None,
    forecast: options.Forecast = None,
    known: options.Known = None,
    pace: options.Pace = False,
    hindsight: options.Hindsight = False,
) -> None:
    """Find the sizes and the operation that cost least. The first Ctrl-C keeps the best solution so far."""
    way = options.way_of_solving(locals())
    _check_output(output, path)
    options.check_target(report, path)
    system = options.load_system(path, sizes_from)
    with options.solving(way) as arguments:
        if window is None:
            result = system.solve(**arguments)
        else:
            result = fs.hindsight(system, **arguments) if hindsight else fs.rolling(system, **arguments)
    if output is not None:
        fs.save(result, f"{output}/" if _is_folder(output) else output)
    if report is not None:
        fs.write_report(result, report, title=options.title_of(path))
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        Console().print(result)


def _is_folder(output: Path) -> bool:
    from flowstore.io.files import RESULT_WRITERS

    return output.is_dir() or output.suffix.lower() not in RESULT_WRITERS


def _check_output(output: Path | None, source: Path) -> None:
    if output is None:
        return
    options.check_target(output, source, is_folder=_is_folder(output))
    if output.suffix.lower() in _OTHER_FORMATS and not output.is_dir():
        problem = "--output writes .nc, .xlsx, .csv, .json or a folder, and --report writes HTML; change the name."
        raise fs.InputError(problem, file=str(output))
