"""An appraisal's cumulative cash flow, and its monthly bill before and after."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from flowstore.components import Sink, Source
from flowstore.components.flow.curves import curve_cost
from flowstore.declare.arrays import Floats
from flowstore.errors import InputError
from flowstore.library import Grid
from flowstore.model import Audit
from flowstore.plot import style
from flowstore.plot.result_view import ResultView
from flowstore.results import Result
from flowstore.results.numbers import without_noise
from flowstore.results.units import Units, joined
from flowstore.studies.appraisal import Appraisal
from flowstore.time.profiles import align

_PRICES = ("cost", "quadratic_cost", "peak_cost")
_HOVER = f"%{{fullData.name}}: %{{y:{style.NUMBER}}}<extra></extra>"


def cash_flow(appraisal: Appraisal) -> go.Figure:
    """The running sum of the cash flows in each year, as bars; discounted, as a line that ends at the NPV."""
    units, table = _units(appraisal), appraisal.cash_flows
    years, total = table.index.to_numpy(dtype=float), table["cumulative"].to_numpy()
    bars = [
        {"type": "bar", "name": name, "x": years[shown], "y": total[shown], "marker": {"color": colour}}
        for name, colour, shown in (("still to earn back", style.RED, total < 0), ("ahead", style.GREEN, total >= 0))
        if shown.any()
    ]
    line = {
        "type": "scatter",
        "mode": "lines+markers",
        "name": f"discounted at {100 * appraisal.terms.discount_rate:g}%",
        "x": years,
        "y": table["cumulative_discounted"].to_numpy(),
        "line": {"color": style.INK, "width": 2},
        "marker": {"size": 5},
    }
    renewed = ", ".join(map(str, table.index[table["replacement"] < 0][:6]))
    notes = [
        "The line ends at the net present value",
        renewed and f"equipment is bought again in year {renewed}",
        "the last year includes the residual value" * bool(table["residual_value"].any()),
    ]
    return style.figure(
        [trace | {"hovertemplate": f"Year %{{x}}<br>{_HOVER}"} for trace in (*bars, line)],
        "Cumulative cash flow",
        notes,
        barmode="overlay",
        bargap=0.25,
        showlegend=True,
        height=380,
        xaxis=style.axis(
            "Year", showgrid=False, zeroline=False, range=(-0.6, years[-1] + 0.6), dtick=1 if len(years) <= 16 else 5
        ),
        yaxis=style.axis(units.currency, zerolinecolor=style.MUTED, tickformat=",~r"),
    )


def bills(appraisal: Appraisal) -> go.Figure:
    """Each month's bill in the baseline and in the first year, side by side; with scenarios, as expected.

    It has the charges of all grids, and under their own names the other sources and sinks that have a cost.
    """
    units, title = _units(appraisal), "Monthly bill before and after"
    before, after = (_monthly(each) for each in (appraisal.baseline, appraisal.result))
    if before.empty and after.empty:
        return style.blank(title, "Nothing is bought or sold.")
    named = dict.fromkeys([*after, *before])
    before, after = before.align(after, fill_value=0.0)
    charges = [name for name in named if before[name].any() or after[name].any()]
    colours = [style.BLUE, style.AMBER, style.RED, style.VIOLET, *style.PALETTE[5:], style.GREEN]
    months = [month.strftime("%b %Y") if isinstance(month, pd.Period) else str(month) for month in before.index]
    positions = np.arange(len(months), dtype=float)
    bars = [
        {
            "type": "bar",
            "name": style.text("feed-in" if charge == "feed_in" else str(charge)),
            "x": positions + shift,
            "y": table[charge].to_numpy(),
            "width": 0.38,
            "customdata": months,
            "legendgroup": str(i),
            "showlegend": when == "after",
            "marker": {"color": style.faded(colours[i % len(colours)], opacity)},
            "hovertemplate": f"%{{customdata}}, {when}<br>{_HOVER}",
        }
        for when, table, shift, opacity in (("before", before, -0.2, 0.4), ("after", after, 0.2, 1.0))
        for i, charge in enumerate(charges)
    ]
    totals = without_noise([table.to_numpy().sum() for table in (before, after)], before)
    largest = np.abs(totals).max()
    was, now = (
        joined("a credit of" * bool(total < 0), style.money(abs(total), largest), units.currency) for total in totals
    )
    return style.figure(
        bars,
        title,
        [f"From {was} (left, pale) to {now} (right) {units.span}"],
        barmode="relative",
        showlegend=True,
        height=380,
        xaxis=style.axis(tickvals=positions, ticktext=months, showgrid=False, zeroline=False),
        yaxis=style.axis(
            joined(units.currency, "per month" * (months != ["all"])), zerolinecolor=style.MUTED, tickformat=",~r"
        ),
    )


def _units(appraisal: Appraisal) -> Units:
    if not isinstance(appraisal, Appraisal):
        raise InputError(f"This needs an Appraisal, not a {type(appraisal).__name__}; pass what fs.appraise returns.")
    return Units(appraisal.result.assembly)


def _monthly(result: Result) -> pd.DataFrame:
    """The grids' bills by charge, and what other sources and sinks cost by their names; all expected."""
    bill, horizon = result.bill, result.assembly.horizon
    if len(horizon.scenarios) and not bill.empty:
        scenarios = horizon.scenarios.get_indexer(bill.index.get_level_values("scenario"))
        bill = bill.mul(horizon.probability[scenarios], axis=0)
    stamps = horizon.stamps
    months = stamps.tz_localize(None).to_period("M") if isinstance(stamps, pd.DatetimeIndex) else ["all"] * len(stamps)
    others = pd.DataFrame(dict(_paid_in_each_step(result)), pd.Index(months, name="month"), dtype=float)
    tables = [table.groupby(level="month").sum() for table in (bill, others) if not table.empty]
    return pd.concat(tables).groupby(level="month").sum() if tables else pd.DataFrame(dtype=float)


def _paid_in_each_step(result: Result) -> Iterator[tuple[str, Floats]]:
    """A peak is paid in the last step that counts towards it, as in a bill."""
    horizon, flows = result.assembly.horizon, ResultView(result).rows("flows")
    priced = {label for label, kind in result.costs.index if kind in _PRICES}
    for label, (part, port) in result.assembly.ports.items():
        is_billed = any(isinstance(owner, Grid) for owner in part.owners)
        if label in priced and isinstance(part.element, Source | Sink) and not is_billed:
            fields = flows[label], *(align(getattr(port.flow, name), horizon) for name in _PRICES)
            rates, cost, quadratic, peak_cost = map(np.atleast_2d, fields)
            by_load = curve_cost(Audit(result.dataset, horizon), label, port.flow)
            paid = (rates * (cost + quadratic * rates) + by_load) * horizon.hours * horizon.weight
            for own, rate, price in zip(paid, rates, peak_cost, strict=True):
                windows = horizon.peak_windows(port.flow.peak_period, price)
                for steps in (np.flatnonzero(windows == window) for window in range(windows.max() + 1)):
                    own[steps[-1]] += price[steps[0]] * max(rate[steps].max(), 0.0)
            yield label, horizon.probability @ paid
