"""`flowstore sweep`."""

import json
import math
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import flowstore as fs
from flowstore.cli import options
from flowstore.cli.options import OUTPUT, option
from flowstore.cli.terminal import SystemPath, tell
from flowstore.declare.limits import POINTS
from flowstore.errors import InputError

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"


def sweep(
    path: SystemPath,
    vary: Annotated[
        list[str] | None,
        typer.Option(help="A side of the grid: battery.capacity=5,10,20 or grid.cost=0.2:0.4:0.05. Repeat for more."),
    ] = None,
    points: Annotated[Path | None, typer.Option(help="A YAML or JSON file with a grid or a list of points.")] = None,
    store: Annotated[Path | None, typer.Option(help="A folder for finished points, so that a rerun resumes.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on instead.")] = None,
    as_json: Annotated[bool, option(OUTPUT, "Print the whole table as JSON, not a summary.", "--json")] = False,
    output: Annotated[
        Path | None, option(OUTPUT, "A .csv or .xlsx file for the table, .nc for the dataset.", "--output", "-o")
    ] = None,
    series: Annotated[list[str] | None, option(OUTPUT, "A series to keep in the .nc file, such as levels.")] = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    method: options.Method = "auto",
    solver: options.Solver = "highs",
    window: options.Window = None,
    lookahead: options.Lookahead = None,
    forecast: options.Forecast = None,
    known: options.Known = None,
    pace: options.Pace = False,
) -> None:
    """Solve a grid or a list of changes to a system, in parallel. Limits hold for each point."""
    from flowstore.studies.sweep.gathering import check_suffix
    from flowstore.studies.sweep.summary import summary

    if bool(vary) == (points is not None):
        raise InputError("Say what to sweep with either --vary PATH=VALUES or --points FILE.")
    if output is not None:
        check_suffix(output)
        options.check_target(output, path, points)
    if series and (output is None or output.suffix.lower() != ".nc"):
        raise InputError("--series goes into the dataset; add --output with a .nc file.")
    changes = _grid(vary or []) if points is None else _read(points)
    solving: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "method": method, "solver": solver}
    solving |= {"window": window, "lookahead": lookahead or 0, "workers": workers, "client": scheduler}
    solving |= options.way_of_planning(window, forecast, known, pace=pace)
    found = fs.sweep(fs.load(path), changes, series=series or (), store=store, **solving)
    if output is not None:
        found.save(output)
    if as_json:
        rows = found.table.to_dict("records")
        print(json.dumps([{name: _in_json(value) for name, value in row.items()} for row in rows]))
    else:
        shown = summary(found.table)
        Console().print(replace(shown, warnings=()).as_rich())
        for warning in shown.warnings:
            tell("Warning", warning, "yellow")


def _grid(sides: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for side in sides:
        path, _, values = (part.strip() for part in side.rpartition("="))
        if not (path and values):
            raise InputError(f"--vary takes PATH=VALUES, such as battery.capacity=5,10,20, but was given {side!r}.")
        if path in grid:
            raise InputError("is varied twice; list all its values once.", component=path)
        try:
            grid[path] = _values(values)
        except InputError as error:
            raise InputError(error.problem, component=path) from None
    return grid


def _values(text: str) -> list[Any]:
    """A list as in YAML, or first:last:step. Decimals keep 0.1 + 0.2 from becoming 0.30000000000000004."""
    from flowstore.io.document import parse_document

    if not re.fullmatch(r"[^{]*:[^{]*", text):
        values: Any = parse_document(text if re.fullmatch(r"\[[^\[\]]*\]", text) else f"[{text}]").plain()
        return list(values)
    match = re.fullmatch(":".join([_NUMBER] * 3), text)
    first, last, step = map(Decimal, match.groups() if match else "000")
    if not step or (last - first) / step < 0:
        raise InputError(f"A range is first:last:step, such as 0:20:5, with a step towards the last; {text!r} is not.")
    count = math.floor((last - first) / step) + 1
    POINTS.check(count, "The range")
    numbers = [first + i * step for i in range(count)]
    return [int(number) if first == int(first) and step == int(step) else float(number) for number in numbers]


def _read(file: Path) -> Any:
    from flowstore.io.document import read_document

    try:
        document, warnings = read_document(file)
    except InputError as error:
        error.file = error.file or str(file)
        raise
    except OSError as error:
        raise InputError(f"It cannot be opened: {error.strerror}.", file=str(file)) from None
    for warning in warnings:
        tell("Warning", warning, "yellow")
    return document.plain()


def _in_json(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
