"""What makes a business case less sure than its figures look."""

import math
from collections.abc import Collection, Iterator

from flowstore.components import Component, Storage
from flowstore.components.storage.audit import levels_before
from flowstore.model import Audit
from flowstore.results import Result
from flowstore.results.numbers import quantity, without_noise
from flowstore.results.units import Units, span_of, years_in
from flowstore.studies.appraisal.baseline import labels_of
from flowstore.studies.appraisal.cash_flows import Comparison
from flowstore.studies.appraisal.per_year import rescaled_peaks

NOTABLE = 0.01
"""The share of the saving, or of a storage's throughput, from which a doubt is worth telling."""


def appraisal_warnings(comparison: Comparison) -> Iterator[str]:
    """The appraisal's own, and then those of both solves."""
    result, baseline = comparison.ours.result, comparison.baseline
    horizon, names = result.assembly.horizon, comparison.terms.components
    if (years := years_in(horizon)) < 1:
        yield (
            f"The horizon is only {span_of(horizon)}, so its costs are scaled to a year: {1 / years:,.4g} times, and "
            "demand charges by their billing periods. Seasons differ; give a whole year before you buy."
        )
    elif not years.is_integer():
        yield f"The horizon is {years:.4g} years, so some seasons count more in its yearly mean. Give whole years."
    elif labels := rescaled_peaks(result):
        yield (
            f"{', '.join(labels)}: the steps touch more or fewer billing periods than {span_of(horizon)} should have, "
            "so demand charges are scaled to those of a year."
        )
    yield from _unpriced(result, baseline, names)
    yield from dict.fromkeys([*comparison.ours.warnings(), *comparison.theirs.warnings()])
    yield from _emptied(result, labels_of(result.assembly, names))
    unproven = sum(each.gap * abs(each.objective) for each in (result, baseline) if math.isfinite(each.gap)) / years
    if unproven > NOTABLE * abs(comparison.avoided) > 0 and without_noise(comparison.avoided, result.costs / years):
        yield (
            f"The gaps of the two solves come to {quantity(unproven, Units(result.assembly).currency)} a year, by "
            "which the saving may be off. Ask for a smaller gap."
        )
    yield from result.warnings
    yield from (f"In the baseline: {warning}" for warning in baseline.warnings if warning not in result.warnings)


def _unpriced(result: Result, baseline: Result, names: Collection[str]) -> Iterator[str]:
    """But for what the baseline has in the same sizes, such as a grid with another tariff."""
    assembly, before = result.assembly, baseline.sizes
    resized = {label for label, size in result.sizes.items() if size != before.get(label)}
    names = [name for name in names if name not in baseline.assembly.part_of or resized & labels_of(assembly, [name])]
    priced = {
        assembly.part_of[label].declared.name
        for label, plan in assembly.plans.items()
        if plan.cost or plan.yearly_cost or plan.has_base_price
    }
    for component in assembly.components:
        if component.name in names and component.name not in priced and isinstance(component, Component):
            yield (
                f"{component.name}: has no price, so it counts as free. Give a size as an Invest with size, "
                "overnight_cost, lifetime and discount_rate."
            )


def _emptied(result: Result, labels: set[str]) -> Iterator[str]:
    """A store that ends lower than it began would be given the difference again in every repeat of the horizon."""
    storages, horizon = result.assembly.batch(Storage), result.assembly.horizon
    storages = storages.where(storages.labels.isin(labels))
    if not storages:
        return
    read, units = Audit(result.dataset, horizon), Units(result.assembly)
    falls = horizon.expected(levels_before(storages, read)[..., 0] - read.series("levels", storages.labels)[..., -1])
    is_valued = storages.labels.isin(storages.having("final_value").labels)
    for storage, fall, valued in zip(storages, without_noise(falls, result.flows), is_valued, strict=True):
        if not valued and fall > NOTABLE * result.statistics["throughput"][storage.name] > 0:
            yield (
                f"{storage.name}: ends {quantity(fall, units.level_unit(storage))} lower than it starts, and the "
                "saving counts that gift each time the horizon repeats. Make it cyclic."
            )
