"""The solves of an appraisal, and the cash flows that follow from them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowstore.components.setting import Terms
from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.results import Result
from flowstore.studies.appraisal.appraisal import Appraisal
from flowstore.studies.appraisal.baseline import GIVE_ONE, appraised, blaming, is_unbuilt, options_for, without
from flowstore.studies.appraisal.cash_flows import Comparison
from flowstore.studies.appraisal.fade import AgedSystem, Fade, over_the_years
from flowstore.studies.appraisal.hindsight import with_and_without
from flowstore.studies.appraisal.solving import check_options, check_repeatable, has_open_sizes, solved, solved_like
from flowstore.studies.appraisal.warnings import appraisal_warnings
from flowstore.studies.rolling.forecast import ForecastFor
from flowstore.system import System, system_of


def appraise(
    system: System | Result,
    components: str | Sequence[str] | None = None,
    years: int | None = None,
    discount_rate: float | None = None,
    escalation: float | None = None,
    *,
    baseline: System | Result | None = None,
    incentive_share: float | None = None,
    incentive_sum: float | None = None,
    calendar_fade: float | Mapping[str, float] | None = None,
    cycle_fade: float | Mapping[str, float] | None = None,
    end_of_life: float | Mapping[str, float] | None = None,
    hindsight: bool = False,
    **solving: Any,
) -> Appraisal:
    """Solve a system with and without some components, and work out whether they are worth buying. Taxes are left out.

    A term that is not given is that of the system's own `appraisal`, or else the default of `Terms`.

    Args:
        system: One without investment periods. Purchase prices are the overnight costs of each `Invest`. Or its
            result, which is then not solved again; if that is of `rolling` or `hindsight`, the baseline is run alike.
        components: The names of what is appraised.
        years: How long the cash flows run. Default: 15.
        discount_rate: Discounts them. Default: 0.05.
        escalation: How the saving and the running costs grow in a year, from the second on. Default: 0.
        baseline: What to compare with, solved or not. Default: the system without the components.
        incentive_share: The share of the capex that is paid back in year 0.
        incentive_sum: A sum that is paid in year 0 too.
        calendar_fade: The share of its new capacity that a storage loses in a year.
        cycle_fade: The share that it loses with each full cycle.
        end_of_life: The share that is left when it is bought again, if its lifetime has not ended before.
        hindsight: With a `forecast`, add the components' share of hindsight to the result, the summary and the report.
        **solving: The arguments of `System.solve`; with a `window`, those of `rolling`.

    Raises:
        InputError: A declaration or a term is wrong.
        InfeasibleError: The system, the baseline or a later year has no solution; as the other errors, it says which.
    """
    if solving.get("window") is None:
        solving.pop("window", None)
    result = system if isinstance(system, Result) else None
    if result is not None:
        system, solving = system_of(result.assembly.setting, result.assembly.components), solved_like(result, solving)
    is_compared = result is not None and "hindsight" in result.dataset
    if not isinstance(system, System):
        raise InputError(f"`appraise` takes a System or a Result, but was given a {type(system).__name__}.")
    if system.time.periods:
        problem = "cannot be appraised, as an appraisal repeats one year. Declare that year's steps without periods."
        raise InputError(problem, component="time", field="periods")
    check_options(solving)
    if solving.get("forecast") is not None:
        solving["forecast"] = ForecastFor.of(solving["forecast"], system)
    elif hindsight and not is_compared:
        raise InputError("needs a `window` and a `forecast`.", field="hindsight")
    given = {
        "components": components,
        "years": years,
        "discount_rate": discount_rate,
        "escalation": escalation,
        "incentive_share": incentive_share,
        "incentive_sum": incentive_sum,
        "calendar_fade": calendar_fade,
        "cycle_fade": cycle_fade,
        "end_of_life": end_of_life,
    }
    try:
        terms = (system.setting.appraisal or Terms()).replace(**{k: v for k, v in given.items() if v is not None})
    except InputError as error:
        error.component = None
        raise
    terms = terms.replace(components=appraised(system, terms.components, baseline))
    fade = Fade(system.assembly, terms)
    warnings = list(fade.warnings)
    is_given = baseline is not None
    if baseline is None:
        baseline, removal = without(system, terms.components)
        warnings += removal

    if result is not None and (isinstance(baseline, System) or fade.yearly(result)):
        check_repeatable(result, solving)
    if "window" in solving and has_open_sizes(system):
        warnings.append("The sizes were chosen with foresight of the whole horizon; only the operation is rolling.")
    if hindsight and not (is_compared or is_given or has_open_sizes(system)):  # It runs this very baseline.
        result, baseline = with_and_without(system, terms.components, **solving)
    elif result is None or (hindsight and not is_compared):
        result = solved(system, solving, terms.components if hindsight else ())
    if isinstance(baseline, System):
        with blaming("The baseline", GIVE_ONE):
            baseline = solved(baseline, options_for(baseline, system, solving))
    is_moot = not is_given and is_unbuilt(result, terms.components)
    comparison = Comparison(terms, result, baseline, fade, is_moot=is_moot)
    later_years = _later_years(system, comparison, solving, warnings)
    return comparison.appraisal(later_years, [*warnings, *appraisal_warnings(comparison)])


def _later_years(system: System, comparison: Comparison, solving: Mapping[str, Any], warnings: list[str]) -> Floats:
    """The figures of `Comparison.figures` for each year, at the health of that year."""
    result, health = comparison.ours.result, comparison.health
    names = list(health.columns)
    # What the baseline has too does not fade there, and so must not here.
    own = np.array([max(1 - comparison.baseline.sizes.get(name, 0) / result.sizes[name], 0) for name in names])

    def solve(losses: Floats) -> Floats:
        left = dict(zip(names, (1 - losses).tolist(), strict=True))
        state = " and ".join(f"{name} at {share:.0%} of its capacity" for name, share in left.items())
        with blaming(f"The system with {state}", "Buy more, or renew it earlier with end_of_life."):
            aged = solved(AgedSystem(system, result, left), solving)
        if aged.status != "optimal":
            warnings.append(f"The solve with {state} is not proven optimal, so later savings may be too low.")
        return comparison.figures(aged)

    losses = (1 - health.to_numpy()) * own
    return over_the_years(losses, comparison.figures(result), solve, abs(comparison.avoided))
