"""The way in: choose the loop."""

from collections.abc import Callable, Mapping

from flowstore.errors import InputError
from flowstore.results import Result
from flowstore.solvers import Progress
from flowstore.studies.rolling.arguments import Arguments
from flowstore.studies.rolling.forecast import Forecast
from flowstore.studies.rolling.forecast.loop import ForecastLoop
from flowstore.studies.rolling.guide import Source
from flowstore.studies.rolling.loop import Loop
from flowstore.studies.rolling.spans import Length
from flowstore.system import System


def rolling(
    system: System,
    window: Length,
    lookahead: Length = 0,
    *,
    forecast: Forecast | None = None,
    known: Length = 0,
    pace: bool | Result = False,
    end_values: Source | None = None,
    end_levels: Source | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    options: Mapping[str, bool | int | float | str] | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Operate a system one window after another, each knowing only its own steps and its lookahead.

    The result is audited as any other. Its status is "optimal" if each window's was. Over several windows its gap
    is infinite, as nothing is known of the optimum under perfect foresight.

    Args:
        system: One whose sizes are all given; see `fix_sizes`.
        window: How much is decided at a time: steps, or a duration such as "6h" or "1D", a day by the local clock.
        lookahead: How much further each window sees. Those steps are decided again by the next one.
        forecast: What each window is planned on, while `system` is what happens: a system with other profiles, a lag
            such as "1D", or a function from a window's start to such a system. The result then has the tables
            "planned_flows" and "deviations". Default: each window knows the truth.
        known: How far from a window's start the truth is known when it is planned.
        pace: Spread cycle limits, totals and caps over their time, in proportion to it. With an earlier result, given
            here or as `end_levels` or `end_values`, they are spread as that one used them.
        end_values: What a unit in store is worth after the lookahead: an earlier result, which may have longer steps,
            or a profile for each of some storages.
        end_levels: The levels to come as near to as possible by the end of the lookahead, given likewise.
        gap: For each window, as for `System.solve`.
        time_limit: Seconds for each window, after which its best solution is taken.
        options: Passed to HiGHS, under its own names.
        progress: Called for each window, and now and then within a long one.

    Raises:
        InputError: A declaration or an argument is wrong, or a size is open.
        InfeasibleError: A window has no solution. As on the other errors, `solved` holds the steps before it.
        UnboundedError: The cost of a window falls without end.
        SolverError: There is no answer that can be trusted.
    """
    arguments = Arguments(
        window, lookahead, forecast, known, pace, end_values, end_levels, gap, time_limit, options, progress
    )
    loop = loop_for(system, arguments)
    return loop.result(loop.solve())


def loop_for(system: System, arguments: Arguments) -> Loop:
    """The loop over the windows, not yet run."""
    if not isinstance(system, System):
        raise InputError(f"`rolling` takes a System, but was given a {type(system).__name__}.")
    if system.risk:
        raise InputError(
            "weighs the cost of the whole horizon, which no window knows; declare the system without it.", field="risk"
        )
    return Loop(system, arguments) if arguments.forecast is None else ForecastLoop(system, arguments)
