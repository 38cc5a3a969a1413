"""`flowstore solve`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

import flowstore as fs
from flowstore.cli.terminal import SystemPath, progress_line


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


_OUTPUT, _SOLVER, _ROLLING = "Output", "Solver", "Rolling horizon"
# Endings that ask for a file which is not written, whereas `out.v2` is a folder.
_OTHER_FORMATS = (".html", ".parquet", ".xls", ".ods", ".tsv", ".txt", ".yaml", ".yml", ".h5", ".pkl", ".pdf", ".zip")


def solve(
    path: SystemPath,
    as_json: Annotated[bool, _option(_OUTPUT, "Print the whole result as JSON, not a summary.", "--json")] = False,
    output: Annotated[
        Path | None, _option(_OUTPUT, "A folder for CSV tables, or a .nc, .xlsx, .csv or .json file.", "--output", "-o")
    ] = None,
    report: Annotated[Path | None, _option(_OUTPUT, "An HTML page with the answer and plots.")] = None,
    gap: Annotated[
        float | None,
        _option(_SOLVER, "Go on until this share from the optimum. Default: 1e-6, or until the search stalls."),
    ] = None,
    time_limit: Annotated[float | None, _option(_SOLVER, "Seconds until the best solution so far is taken.")] = None,
    method: Annotated[str, _option(_SOLVER, "auto, direct or sizes-first.")] = "auto",
    solver: Annotated[str, _option(_SOLVER, "Any installed solver that linopy knows.")] = "highs",
    scheduler: Annotated[str | None, _option(_SOLVER, "A Dask scheduler for the pieces of a large problem.")] = None,
    window: Annotated[str | None, _option(_ROLLING, "Solve this much at a time: 24 (steps), or 1D.")] = None,
    lookahead: Annotated[str | None, _option(_ROLLING, "How far each window sees beyond its end.")] = None,
    sizes_from: Annotated[Path | None, _option(_ROLLING, "A saved result whose sizes are taken as fixed.")] = None,
    end_values: Annotated[Path | None, _option(_ROLLING, "A saved result that values what a window leaves.")] = None,
    end_levels: Annotated[Path | None, _option(_ROLLING, "A saved result whose levels each window aims at.")] = None,
) -> None:
    """Find the sizes and the operation that cost least. The first Ctrl-C keeps the best solution so far."""
    from flowstore.solvers.run import ctrl_c_keeps_the_best

    if window is None:
        _refuse_given("needs --window; add it", lookahead=lookahead, end_values=end_values, end_levels=end_levels)
    else:
        problem = "cannot be combined with --window; remove it"
        _refuse_given(problem, scheduler=scheduler)
        _refuse_given(
            problem, method=None if method == "auto" else method, solver=None if solver == "highs" else solver
        )
    _check_targets(path, output, report)
    system = fs.load(path)
    if sizes_from is not None:
        system = fs.fix_sizes(system, fs.load_result(sizes_from))
    with progress_line() as progress:
        settings: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "progress": progress}
        if window is None:
            settings |= {"method": method, "solver": solver, "client": scheduler}
            with ctrl_c_keeps_the_best():
                result = system.solve(**settings)
        else:
            plans = {"end_values": end_values, "end_levels": end_levels}
            settings |= {name: fs.load_result(plan) for name, plan in plans.items() if plan is not None}
            result = fs.rolling(system, window, lookahead or 0, **settings)
    if output is not None:
        fs.save(result, f"{output}/" if _is_folder(output) else output)
    if report is not None:
        from flowstore.report import write_report

        write_report(result, report, title=_title(path))
    if as_json:
        print(json.dumps(result.to_dict()))
    else:
        Console().print(result)


def _title(path: Path) -> str:
    """The file's name, or its folder's if the name says nothing."""
    path = path.resolve()
    return path.parent.name if path.stem == "system" else path.stem


def _refuse_given(problem: str, **options: object) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise fs.InputError(f"--{name.replace('_', '-')} {problem}.")


def _is_folder(output: Path) -> bool:
    from flowstore.io.files import RESULT_WRITERS

    return output.is_dir() or output.suffix.lower() not in RESULT_WRITERS


def _check_targets(source: Path, output: Path | None, report: Path | None) -> None:
    """Find a bad place for the output before the solve, not after it."""
    from flowstore.io.atomic import check_writable

    for target in filter(None, (output, report)):
        check_writable(target, is_folder=target is output and _is_folder(target))
        if target.exists() and source.exists() and target.samefile(source):
            raise fs.InputError("This is the input itself; write the output to another place.", file=str(target))
    if output is not None and output.suffix.lower() in _OTHER_FORMATS and not output.is_dir():
        problem = "--output writes .nc, .xlsx, .csv, .json or a folder, and --report writes HTML; change the name."
        raise fs.InputError(problem, file=str(output))
