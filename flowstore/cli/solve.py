"""`flowstore solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import flowstore as fs
from flowstore.cli.terminal import SystemPath, progress_line


def solve(
    path: SystemPath,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON, not a summary.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A folder for CSV tables, or a .nc, .xlsx, .csv or .json file."),
    ] = None,
    gap: Annotated[float, typer.Option(min=0, help="Stop this share away from the proven optimum.")] = 1e-6,
    time_limit: Annotated[float | None, typer.Option(help="Seconds after which the best solution is taken.")] = None,
    method: Annotated[str, typer.Option(help="auto, direct or sizes-first.")] = "auto",
    solver: Annotated[str, typer.Option(help="Any installed solver that linopy knows.")] = "highs",
) -> None:
    """Find the sizes and the operation that cost least."""
    from flowstore.io.atomic import check_writable
    from flowstore.io.files import RESULT_WRITERS

    is_folder = output is not None and (output.is_dir() or output.suffix.lower() not in RESULT_WRITERS)
    if output is not None:
        check_writable(output, is_folder=is_folder)
    system = fs.load(path)
    settings: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "method": method, "solver": solver}
    with progress_line() as progress:
        result = system.solve(progress=progress, **settings)
    if output is not None:
        fs.save(result, f"{output}/" if is_folder else output)
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        Console().print(result)
