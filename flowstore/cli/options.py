"""The options that `solve` and `appraise` share, and their checks."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

import flowstore as fs
from flowstore.cli.terminal import progress_line


def option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    """An option under a heading of the help."""
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


OUTPUT, SOLVER, _ROLLING = "Output", "Solver", "Rolling horizon"

Report = Annotated[Path | None, option(OUTPUT, "An HTML page with the answer and plots.")]
Gap = Annotated[
    float | None, option(SOLVER, "Go on until this share from the optimum. Default: 1e-6, or until the search stalls.")
]
TimeLimit = Annotated[float | None, option(SOLVER, "Seconds until the best solution so far is taken.")]
Method = Annotated[str, option(SOLVER, "auto, direct or sizes-first.")]
Solver = Annotated[str, option(SOLVER, "Any installed solver that linopy knows.")]
Scheduler = Annotated[str | None, option(SOLVER, "A Dask scheduler for the pieces of a large problem.")]
Window = Annotated[str | None, option(_ROLLING, "Solve this much at a time: 24 (steps), or 1D.")]
Lookahead = Annotated[str | None, option(_ROLLING, "How far each window sees beyond its end.")]
SizesFrom = Annotated[Path | None, option(_ROLLING, "A saved result whose sizes are taken as fixed.")]
EndValues = Annotated[Path | None, option(_ROLLING, "A saved result that values what a window leaves.")]
EndLevels = Annotated[Path | None, option(_ROLLING, "A saved result whose levels each window aims at.")]
Forecast = Annotated[
    str | None, option(_ROLLING, "Plan on this: a system file with other profiles, or a lag such as 1D.")
]
Known = Annotated[str | None, option(_ROLLING, "How far from a window's start the truth is known.")]
Pace = Annotated[bool, option(_ROLLING, "Spread cycle limits, totals and caps over their time.", "--pace")]
Hindsight = Annotated[bool, option(_ROLLING, "Compare the gain on the forecast with that of foresight.", "--hindsight")]


def way_of_planning(
    window: str | None, forecast: str | None, known: str | None, *, pace: bool, hindsight: bool = False
) -> dict[str, Any]:
    """Further arguments for `rolling`. A forecast is a lag if it reads as a length and names no file."""
    if forecast is None:
        _refuse_given("needs --forecast; add it", known=known, hindsight=hindsight or None)
    if window is None:
        _refuse_given("needs --window; add it", forecast=forecast, pace=pace or None)
        return {}
    if forecast is None:
        return {"pace": pace}
    is_lag = re.fullmatch(r"[\d.]+ *[A-Za-z]*", forecast) and not Path(forecast).is_file()
    if not (is_lag or Path(forecast).exists()):
        raise fs.InputError(f"--forecast {forecast} is neither a system file nor a lag such as 1D or 7D.")
    return {"forecast": forecast if is_lag else fs.load(forecast), "known": known or 0, "pace": pace}


def way_of_solving(given: Mapping[str, Any]) -> dict[str, Any]:
    """From a command's parameters, the arguments of `System.solve`, or with a window those of `rolling`."""
    window, method, solver, scheduler = (given[name] for name in ("window", "method", "solver", "scheduler"))
    plans = {name: given[name] for name in ("end_values", "end_levels")}
    if window is None:
        _refuse_given("needs --window; add it", lookahead=given["lookahead"], **plans)
        way = {"method": method, "solver": solver, "client": scheduler}
    else:
        changed = {"method": None if method == "auto" else method, "solver": None if solver == "highs" else solver}
        _refuse_given("cannot be combined with --window; remove it", scheduler=scheduler, **changed)
        way = {"window": window, "lookahead": given["lookahead"] or 0}
        way |= {name: fs.load_result(plan) for name, plan in plans.items() if plan is not None}
    way |= way_of_planning(window, given["forecast"], given["known"], pace=given["pace"], hindsight=given["hindsight"])
    return way | {"gap": given["gap"], "time_limit": given["time_limit"]}


@contextmanager
def solving(way: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Those arguments with a line of progress. Without a window, the first Ctrl-C keeps a solve's best solution."""
    from flowstore.solvers.run import ctrl_c_keeps_the_best

    with progress_line() as progress, nullcontext() if "window" in way else ctrl_c_keeps_the_best():
        yield way | {"progress": progress}


def _refuse_given(problem: str, **options: object) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise fs.InputError(f"--{name.replace('_', '-')} {problem}.")


def load_system(path: Path, sizes_from: Path | None) -> "fs.System":
    """The system, perhaps with the sizes of a saved result."""
    system = fs.load(path)
    return system if sizes_from is None else fs.fix_sizes(system, fs.load_result(sizes_from))


def check_target(target: Path | None, *sources: Path | None, is_folder: bool = False) -> None:
    """Find a bad place for the output before the solve, not after it."""
    from flowstore.io.atomic import check_writable

    if target is not None:
        check_writable(target, is_folder=is_folder)
        if target.exists() and any(source and source.exists() and target.samefile(source) for source in sources):
            raise fs.InputError("This is the input itself; write the output to another place.", file=str(target))


def title_of(path: Path) -> str:
    """The file's name, or its folder's if the name says nothing."""
    path = path.resolve()
    return path.parent.name if path.stem == "system" else path.stem
