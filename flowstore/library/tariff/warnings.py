"""Where a timeline does not suit a tariff."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from flowstore.library.tariff.calendar import Calendar
from flowstore.library.tariff.tariff import Tariff

_WHOLE = 0.05
"""The share by which a month may be off without a word: an hour at a change of clocks, or a leap day."""


def tariff_warnings(tariff: Tariff, calendar: Calendar) -> Iterator[str]:
    """Each as text, without the name of the grid."""
    yield from tariff.warnings
    horizon, priced = calendar.horizon, (*tariff.energy, *tariff.feed_in, *tariff.demand)
    if str(calendar.begins.tz) == "UTC" and not tariff.timezone and any(each.when for each in priced):
        yield "the tariff's times of use are read in UTC, as the timeline is; set its timezone."
    for charge in tariff.demand:
        if charge.interval and (longest := horizon.hours.max()) > charge.interval * (1 + 1e-3):
            yield (
                f"peaks are metered over {charge.interval * 60:.0f} minutes, but steps last {longest * 60:,.0f}, "
                "so the real ones may be higher. Use steps of that length."
            )
    for i, charge in enumerate(tariff.demand):
        last = calendar.local.max()
        opening = calendar.local.min().to_period(charge.per[0].upper()).start_time
        for date in charge.past_peaks:
            if pd.Timestamp(date) > last or (pd.Timestamp(date) < opening and charge.ratchet == 0):
                yield f"tariff.demand.{i}.past_peaks has {date}, which bears on none of the steps."

    if odd := [month for month in calendar.months if abs(month.share - 1) > _WHOLE]:
        prorated = {"fixed charges": tariff.fixed, "minimums": tariff.minimum}
        names = [name for name, given in prorated.items() if given]
        names += ["the limits of energy tiers"] * any(price.tiers for price in (*tariff.energy, *tariff.feed_in))
        monthly = any(charge.per in ("month", "quarter", "year") for charge in tariff.demand)
        effects = [f"{' and '.join(names)} count in proportion"] * bool(names)
        effects += ["each peak is paid once and in full"] * monthly
        if effects:
            first = f"the steps stand for {100 * odd[0].share:,.4g}% of the month {odd[0].name}"
            others = f", and {len(odd) - 1} more are not whole" if odd[1:] else ""
            yield f"{first}{others}: {', but '.join(effects)}."
    if any(charge.per in ("day", "week") for charge in tariff.demand) and not np.allclose(horizon.weight, 1):
        yield "daily and weekly peaks are paid once, whatever the weight of their steps."
    for period in np.unique(calendar.period) if any(charge.per == "year" for charge in tariff.demand) else ():
        months = [month for month in calendar.months if month.period == period]
        years, covered = {month.name.year for month in months}, sum(month.share for month in months) / 12
        if abs(len(years) - covered) > _WHOLE:
            yield f"the steps stand for {covered:.3g} years, but a yearly peak is paid in full for each calendar year."
