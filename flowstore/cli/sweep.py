"""`flowstore sweep`."""

import json
import math
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

import flowstore as fs
from flowstore.cli import options
from flowstore.cli.terminal import SystemPath, tell
from flowstore.declare.limits import POINTS
from flowstore.errors import InputError, printable

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_SIZES, _MOST_NOTES = 60, 3, 5
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*"


def sweep(
    path: SystemPath,
    vary: Annotated[
        list[str] | None,
        typer.Option(help="A side of the grid: battery.capacity=5,10,20 or grid.cost=0.2:0.4:0.05. Repeat for more."),
    ] = None,
    points: Annotated[Path | None, typer.Option(help="A YAML or JSON file with a grid or a list of points.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv or .xlsx file for the table, .nc for the dataset.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole table as JSON, not a summary.")] = False,
    series: Annotated[list[str] | None, typer.Option(help="A series to keep in the .nc file, such as levels.")] = None,
    store: Annotated[Path | None, typer.Option(help="A folder for finished points, so that a rerun resumes.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on instead.")] = None,
    window: Annotated[str | None, typer.Option(help="Solve each point in windows of this length.")] = None,
    lookahead: Annotated[str | None, typer.Option(help="How much further each window sees.")] = None,
    forecast: options.Forecast = None,
    known: options.Known = None,
    pace: options.Pace = False,
    gap: Annotated[float | None, typer.Option(min=0, help="As for the command solve.")] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each point.")] = None,
    method: Annotated[str, typer.Option(help="auto, direct or sizes-first.")] = "auto",
    solver: Annotated[str, typer.Option(help="Any installed solver that linopy knows.")] = "highs",
) -> None:
    """Solve a grid or a list of changes to a system, in parallel."""
    from flowstore.io.atomic import check_writable
    from flowstore.studies.sweep.gathering import check_suffix

    if bool(vary) == (points is not None):
        raise InputError("Say what to sweep with either --vary PATH=VALUES or --points FILE.")
    if output is not None:
        check_suffix(output)
        check_writable(output, is_folder=False)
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
        _summarise(found.table)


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


def _summarise(table: "pd.DataFrame") -> None:
    """The values, the cost, and a few of the sizes that the optimiser chose differently."""
    from flowstore.results.numbers import money, number, without_noise

    names = list(table.columns)
    paths = names[: names.index("status")]
    solved = table[table["reason"] == ""]
    sizes = [name for name in names if name.startswith("sizes: ") and solved[name].nunique() > 1]
    sizes = [name for name in sizes if not any((solved[name] == solved[path]).all() for path in paths)]
    figures = ["objective", *sizes[:_MOST_SIZES]]
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in [*paths, "status", *figures]:
        shown.add_column(Text(printable(name)), justify="left" if name == "status" else "right", overflow="fold")
    tidy = table.assign(**{name: without_noise(table[name]) for name in figures})
    for row in tidy.head(_MOST_ROWS).to_dict("records"):
        cells = [*(_shown(row[path]) for path in paths), row["status"], money(row["objective"])]
        cells += [number(row[name]) for name in figures[1:]]
        shown.add_row(*(Text(printable(cell)) for cell in cells))
    Console().print(shown)
    if len(table) > _MOST_ROWS:
        print(f"and {len(table) - _MOST_ROWS:,} more; --output writes them all")
    for label, column in (("No result", "reason"), ("Warning", "warnings")):
        noted = table[table[column] != ""].drop_duplicates(column)
        for row in noted.head(_MOST_NOTES).to_dict("records"):
            point = ", ".join(f"{path}={_shown(row[path])}" for path in paths if _shown(row[path]))
            others = int((table[column] == row[column]).sum()) - 1
            tell(f"{label} at {printable(point)}" + f" and {others:,} more" * (others > 0), row[column], "yellow")
        if len(noted) > _MOST_NOTES:
            tell(label, f"{len(noted) - _MOST_NOTES:,} more are in the table that --output writes.", "yellow")


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return str(value)
