"""How much of what storage gains with foresight is left on a forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore import solvers
from flowstore.components import Storage
from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.library import ElectricVehicle
from flowstore.results import Result, explain, read_result
from flowstore.results.cost_kinds import INVESTMENT_KINDS
from flowstore.results.numbers import without_noise
from flowstore.solvers import NoOptimumError
from flowstore.studies.appraisal.baseline import GIVE_ONE, appraised, blaming, options_for, without
from flowstore.studies.rolling.arguments import Arguments
from flowstore.studies.rolling.forecast import Forecast, ForecastFor
from flowstore.studies.rolling.layout import Layout
from flowstore.studies.rolling.roll import loop_for
from flowstore.studies.rolling.spans import Length
from flowstore.system import System
from flowstore.time.horizon import Horizon


def hindsight(
    system: System,
    window: Length,
    lookahead: Length = 0,
    *,
    forecast: Forecast,
    components: str | Sequence[str] | None = None,
    **rolling: Any,
) -> Result:
    """Run `rolling` on a forecast, and compare what storage gains there with what it gains with perfect foresight.

    Each gain is the operating cost without the components less that with them, where both are run in the same way.

    Args:
        system: What happened, with all sizes given.
        window: As for `rolling`.
        lookahead: As for `rolling`.
        forecast: As for `rolling`.
        components: The names of those whose gain is measured. Default: all that are or hold a storage, but vehicles.
        **rolling: The other arguments of `rolling`.

    Returns:
        The result on the forecast, whose `hindsight` has the comparison by month.
    """
    return with_and_without(system, components, window=window, lookahead=lookahead, forecast=forecast, **rolling)[0]


def with_and_without(system: System, components: str | Sequence[str] | None, **rolling: Any) -> tuple[Result, Result]:
    """What `hindsight` returns, and the result without the components."""
    if not isinstance(system, System):
        raise InputError(f"`hindsight` takes a System, but was given a {type(system).__name__}.")
    if rolling["forecast"] is None:
        raise InputError(
            "is needed for the share of hindsight; give a system, or a lag such as '1D'.", field="forecast"
        )
    stores = [part.declared.name for part in system.assembly.parts.values() if isinstance(part.element, Storage)]
    stores = [name for name in stores if not isinstance(system.components[name], ElectricVehicle)]
    names = appraised(system, [components] if isinstance(components, str) else components or stores, None)
    baseline, warnings = without(system, names)
    warnings = [text.replace(GIVE_ONE, "Name other `components` for the share of hindsight.") for text in warnings]
    rolling["forecast"] = ForecastFor.of(rolling["forecast"], system)

    result, costs, proofs = _costs(system, Arguments(**rolling))
    with blaming(f"The system without {', '.join(names)}", "Give it another supply, or name other `components`."):
        other, others, more = _costs(baseline, Arguments(**options_for(baseline, system, rolling)))
    if {other.status, proofs, more} != {"optimal"}:
        warnings.append("Not every solve behind the share of hindsight is proven optimal, so the gains may be off.")

    gains = pd.DataFrame((others - costs).T).groupby(_months(system.assembly.horizon), sort=False).sum()
    gains.loc["total"] = gains.sum()
    foresight, expected = without_noise(gains.to_numpy().T, np.abs(others).sum(axis=1))
    share = np.divide(expected, foresight, out=np.full(len(gains), np.nan), where=foresight > 0)
    figures = pd.Index(["with_foresight", "on_forecast", "share"], name="hindsight_figure", dtype=object)
    table = xr.DataArray([foresight, expected, share], [figures, gains.index.astype(object).rename("hindsight_month")])
    result = replace(result, dataset=result.dataset.assign(hindsight=table), warnings=[*result.warnings, *warnings])
    return result, other


def _costs(system: System, arguments: Arguments) -> tuple[Result, Floats, str]:
    """The result on the forecast, each step's cost with foresight and in that result, and the status with foresight."""
    loop, settings = loop_for(system, arguments), arguments.settings
    problem, layout, assembly = loop.sliced.problem, loop.sliced.layout, system.assembly
    settled = loop.solve()
    result = loop.result(settled)
    model = system.build()
    try:
        best = solvers.solve(problem, settings)
    except NoOptimumError as failure:
        raise explain(failure, assembly, model, problem, settings) from None
    foreseen = read_result(assembly, model, problem, best)
    costs = _by_step(foreseen, layout, best.values, 0.0), _by_step(result, layout, settled.values, loop.surcharges)
    return result, np.array(costs), foreseen.status


def _by_step(result: Result, layout: Layout, values: Floats, surcharges: Floats | float) -> Floats:
    """A peak counts in the last step that it is for. What belongs to no step is spread by time."""
    problem, horizon = layout.problem, result.assembly.horizon
    costs = values * (problem.cost if problem.hessian is None else problem.cost + problem.hessian @ values / 2)
    entries, own_last = layout.lasting.tocoo(), np.full(costs.size, -1)
    np.maximum.at(own_last, entries.col, layout.last_timed_step[entries.row])
    step = np.where(layout.column_last >= 0, np.where(own_last >= 0, own_last, layout.column_last), -1)
    step = np.where(problem.step >= 0, problem.step, step)
    dated = np.bincount(step[step >= 0], costs[step >= 0], len(horizon.stamps)) + surcharges
    operating = result.costs[~result.costs.index.isin(INVESTMENT_KINDS, level="kind")].sum()
    time = horizon.hours * horizon.cost_weight
    return np.asarray(dated + (operating - dated.sum()) * time / time.sum())


def _months(horizon: Horizon) -> pd.Index:
    stamps = horizon.stamps
    months = stamps.strftime("%Y-%m") if isinstance(stamps, pd.DatetimeIndex) else ["all"] * len(stamps)
    if horizon.periods.empty:
        return pd.Index(months)
    return pd.Index([f"{year}: {month}" for year, month in zip(horizon.periods[horizon.period], months, strict=True)])
