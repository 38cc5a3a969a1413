"""Work out which points are still to do, solve them, and keep each as it comes."""

import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowstore.declare.nesting import Keys
from flowstore.errors import InputError, suggestion
from flowstore.results import Result
from flowstore.solvers import Method, Progress
from flowstore.studies.paths import changed_system
from flowstore.studies.rolling.forecast import Forecast, ForecastFor
from flowstore.studies.rolling.spans import Length
from flowstore.studies.sweep.cluster import solve_on_cluster
from flowstore.studies.sweep.gathering import Sweep, gathered
from flowstore.studies.sweep.points import Changes, points_of
from flowstore.studies.sweep.store import PointStore
from flowstore.studies.sweep.task import INVALID, Outcome, Task
from flowstore.system import System

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    system: System,
    changes: Changes,
    *,
    series: Sequence[str] = (),
    store: str | PathLike[str] | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    progress: bool | Callable[[Progress], None] = True,
    window: Length | None = None,
    lookahead: Length = 0,
    forecast: Forecast | None = None,
    known: Length = 0,
    pace: bool | Result = False,
    gap: float | None = None,
    time_limit: float | None = None,
    method: Method = "auto",
    solver: str = "highs",
    options: Mapping[str, bool | int | float | str] | None = None,
) -> Sweep:
    """Solve a system at each point of a grid or a list of changes, in parallel.

    Args:
        system: What the points start from; it is not changed.
        changes: A grid, which maps each path, such as "battery.capacity", to a list of values or to named values. Or
            a list of points, each mapping paths to values, or a table with a column for each path.
        series: The series to keep of each result besides its totals, such as "levels" or "prices".
        store: A folder in which each finished point is kept. A rerun solves only those whose inputs are new.
        workers: The processes of the local cluster. Default: one for each core. With 1, no cluster is started.
        client: A `distributed.Client` or the address of a scheduler, to use instead of a local cluster.
        progress: Whether to show a bar on a terminal or in a notebook, or a function to call after each point.
        window: Solve each point by `rolling`, with this window.
        lookahead: The lookahead of those windows.
        forecast: As for `rolling`. Each point takes only profiles from it, so a swept size holds for the plans too.
        known: As for `rolling`.
        pace: As for `rolling`.
        gap: As for `System.solve`.
        time_limit: As for `System.solve`, for each point.
        method: As for `System.solve`.
        solver: As for `System.solve`.
        options: As for `System.solve`.

    Raises:
        InputError: A path or an argument is wrong, or no point is valid. Any other failure is a row with its reason.
    """
    if not isinstance(system, System):
        raise InputError(f"`sweep` takes a System, but was given a {type(system).__name__}.")
    _check_workers(workers, client)
    points = points_of(system, changes)
    series = (series,) if isinstance(series, str) else tuple(series)
    settings = {"gap": gap, "time_limit": time_limit, "options": options}
    rolling = {"lookahead": lookahead, "forecast": ForecastFor.of(forecast, system), "known": known, "pace": pace}
    task = Task(system, settings | _way_to_solve(window, rolling, method, solver), series)
    if store is not None and callable(forecast):
        raise InputError("cannot tell when a function's forecasts change; give a System or a lag.", field="store")
    kept = None if store is None else PointStore(Path(store), task)

    outcomes = [_without_solving(task, point, kept) for point in points.changes]
    waiting = {number: points.changes[number] for number, outcome in enumerate(outcomes) if outcome is None}
    if series and waiting:
        _check_series(task, points.changes)
    with (
        _reporting(progress, len(outcomes), len(outcomes) - len(waiting)) as advance,
        closing(_solved(task, waiting, client, workers if outcomes[1:] else 1)) as solved,
    ):
        for number, outcome in solved:
            outcomes[number] = outcome
            if kept:
                kept.write(waiting[number], outcome)
            advance()
    finished = [outcome for outcome in outcomes if outcome]
    if all(outcome.status == INVALID for outcome in finished):
        raise InputError(f"No point of the sweep is valid. At the first, {finished[0].reason}")
    return gathered(points, finished, system.assembly.horizon)


def _check_workers(workers: object, client: object) -> None:
    if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
        raise InputError(f"should be a whole number from 1 up, but is {workers!r}.", field="workers")
    if workers is not None and client is not None:
        raise InputError("sizes the local cluster, but another one is given; keep one of the two.", field="workers")


def _check_series(task: Task, points: list[dict[Keys, Any]]) -> None:
    """Find a misspelt name before the solves, not after them. It is enough that one point has the series."""
    if any(keys[0] in ("time", "scenarios") for point in points for keys in point):
        raise InputError("cannot be kept while the timeline or the scenarios vary; leave it out.", field="series")
    known: dict[str, object] = dict.fromkeys(("planned_flows", "deviations") if task.settings.get("forecast") else ())
    for point in points:
        with suppress(InputError):
            known |= dict(changed_system(task.system, point).build().readers)
        if known.keys() >= set(task.series):
            return
    for name in task.series:
        if known and name not in known:
            raise InputError(f"names {name!r}, which no point has. {suggestion(name, known)}", field="series")


def _way_to_solve(window: Length | None, rolling: dict[str, Any], method: Method, solver: str) -> dict[str, Any]:
    if window is None:
        for name, value in rolling.items():
            if value:
                raise InputError("belongs to a rolling horizon; give a window too.", field=name)
        return {"method": method, "solver": solver}
    if (method, solver) != ("auto", "highs"):
        raise InputError("is solved by HiGHS in one way only; leave out the method and the solver.", field="window")
    return {"window": window, **rolling}


def _without_solving(task: Task, changes: Mapping[Keys, Any], store: PointStore | None) -> Outcome | None:
    """The outcome of a point that is invalid or stored; None for any other."""
    try:
        changed_system(task.system, changes)
    except InputError as error:
        return Outcome.of_error(error)
    return store.read(changes) if store else None


def _solved(
    task: Task, points: Mapping[int, Mapping[Keys, Any]], client: "Client | str | None", workers: int | None
) -> Generator[tuple[int, Outcome], None, None]:
    from dask.system import CPU_COUNT

    # Even the one point that a rerun has left gets a worker, as it may be the one that killed its process before.
    workers = workers or CPU_COUNT
    if points and (client is not None or workers > 1):
        yield from solve_on_cluster(task, points, client, min(workers, len(points)))
    else:
        yield from ((number, task.solve(changes)) for number, changes in points.items())


@contextmanager
def _reporting(progress: bool | Callable[[Progress], None], total: int, done: int) -> Iterator[Callable[[], None]]:
    """Give a function to call for each finished point."""
    if callable(progress):
        started, counts = time.monotonic(), iter(range(done + 1, total + 1))
        yield lambda: progress(Progress(f"point {next(counts)} of {total}", time.monotonic() - started))
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if not (progress and (console.file.isatty() or console.is_jupyter)):
        yield lambda: None
        return
    columns = bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn(), bars.TimeRemainingColumn()
    with bars.Progress("points", *columns, console=console, transient=True, redirect_stdout=False) as bar:
        line = bar.add_task("", total=total, completed=done)
        yield lambda: bar.advance(line)
