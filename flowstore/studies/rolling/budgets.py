"""Find the rows that limit a sum over time, spread them over it, and tell when one has run out early."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from flowstore.components.assembly import Assembly
from flowstore.declare.arrays import Floats, Ints
from flowstore.errors import InputError
from flowstore.model import Audit, Model
from flowstore.model.audit import TOLERANCE
from flowstore.results import Result
from flowstore.studies.rolling.guide import matching_periods, matching_scenarios
from flowstore.studies.rolling.layout import Layout
from flowstore.studies.rolling.positions import columns_named
from flowstore.studies.rolling.spans import Span
from flowstore.time.horizon import Horizon
from flowstore.time.series import step_name

_EARLY = 0.05
"""The share of its time that a spent budget must have left for a warning."""


class Budgets:
    """Inequalities that add up the same thing in several steps, and do not slide along as a minimum uptime does.

    Each is read as sign·(its timed terms) ≤ amount, so a least total has a negative sign and amount.
    """

    def __init__(self, assembly: Assembly, model: Model, layout: Layout, pace: bool | Result) -> None:
        self._layout, self._assembly = layout, assembly
        problem, horizon = layout.problem, assembly.horizon
        self._owners = dict(_budget_rows(model, layout))
        self.rows = rows = np.array(sorted(self._owners), dtype=int)
        self.sign = np.where(np.isfinite(problem.row_upper[rows]), 1.0, -1.0)
        given = layout.lasting[rows] @ np.where(layout.column_last < 0, np.nan_to_num(layout.limits.lower), 0.0)
        self.amount = self.sign * (np.where(self.sign > 0, problem.row_upper[rows], problem.row_lower[rows]) - given)
        self._time = np.append(0.0, np.cumsum(horizon.hours * horizon.total_weight))
        self._earlier = None
        if isinstance(pace, Result):
            self._earlier = self._use(_values_of(pace, assembly, model, problem.cost.size))

    def allowed(self, places: Ints, end: int) -> Floats:
        """What some budgets may have spent before a step. What an earlier result left over is spread by time."""
        amount, share = self.amount[places], self._share_of_time(places, end)
        if self._earlier is None:
            return np.asarray(amount * share)
        use = self._earlier[places]
        so_far, total = use @ (np.arange(use.shape[1]) < end).astype(float), use.sum(axis=1)
        scale = np.divide(amount, total, out=np.ones(places.size), where=(total > amount) & (amount * total > 0))
        return np.asarray(scale * so_far + (amount - scale * total) * share)

    def warnings(self, values: Floats, spans: list[Span]) -> Iterator[str]:
        """One for each field whose budget was spent by a window that did not see its end."""
        layout, stamps = self._layout, self._assembly.horizon.stamps
        limits, use = layout.limits, self._use(values)
        least = self._use(limits.lower).minimum(self._use(limits.upper))
        stops, ends = np.array([(span.stop, span.end) for span in spans]).T
        early = defaultdict(list)
        for place in np.flatnonzero(self.amount > 0):
            row, amount = self.rows[place], self.amount[place]
            needed = least[[place]].toarray()[0].clip(min=0)
            spare = amount - needed.sum()
            spent = np.cumsum(use[[place]].toarray()[0] - needed) >= spare - TOLERANCE * amount
            if spare > TOLERANCE * amount and spent[-1]:
                step = len(spent) - int(np.append(~spent[::-1], True).argmax())
                left = 1 - self._share_of_time(np.array([place]), step + 1)[0]
                if left > _EARLY and ends[np.searchsorted(stops, step, side="right")] <= layout.row_last[row]:
                    early[self._assembly.as_declared(*self._owners[row])].append((step, left))
        for (component, field), found in early.items():
            step, left = min(found)
            more = f" That happened {len(found):,} times in all." if found[1:] else ""
            yield (
                f"{component}: {field} ran out at {step_name(stamps[step])}, with {left:.0%} of its time still to "
                f"come, as the first windows spend all they can use.{more} Spread it with pace=True, or --pace."
            )

    def _share_of_time(self, places: Ints, end: int) -> Floats:
        rows = self.rows[places]
        first, last = self._time[self._layout.row_first[rows]], self._time[self._layout.row_last[rows] + 1]
        share = np.divide(self._time[end] - first, last - first, out=np.ones(rows.size), where=last > first)
        return np.asarray(share.clip(0, 1))

    def _use(self, values: Floats) -> csr_array:
        """For each budget and step."""
        problem = self._layout.problem
        entries = problem.matrix[self.rows].tocoo()
        timed = problem.step[entries.col] >= 0
        places, columns = entries.row[timed], entries.col[timed]
        terms = self.sign[places] * entries.data[timed] * values[columns]
        return csr_array((terms, (places, problem.step[columns])), shape=(self.rows.size, self._time.size - 1))


def _budget_rows(model: Model, layout: Layout) -> Iterator[tuple[int, tuple[str, str]]]:
    """Each with the label and the field that it belongs to."""
    problem, blocks = layout.problem, model.linopy.constraints
    one_sided = np.isinf(problem.row_lower) != np.isinf(problem.row_upper)
    rows = np.flatnonzero(one_sided & (layout.row_last > layout.row_first) & ~layout.has_open_columns)
    entries = problem.matrix[rows].tocoo()
    timed = problem.step[entries.col] >= 0
    terms = pd.DataFrame({"row": rows[entries.row], "column": entries.col, "adds": entries.data > 0})[timed]
    terms = terms.assign(series=layout.series[terms["column"]], step=problem.step[terms["column"]])
    in_steps = terms.drop_duplicates(["row", "series", "adds", "step"])
    terms = terms[terms["row"].isin(in_steps["row"][in_steps.duplicated(["row", "series", "adds"])])]
    labels = blocks.label_index.clabels[terms["row"].to_numpy()]
    for name, block in blocks.items():
        first, end = block.range
        if (inside := (labels >= first) & (labels < end)).any():
            grid = block.labels
            is_labelled = grid.ndim > 0 and grid.dims[0] not in ("time", "scenario", "period")
            owners = grid[grid.dims[0]].to_numpy() if is_labelled else [name]
            own = terms[inside].assign(owner=(labels[inside] - first) // (grid.size // len(owners)))
            sliding = own["owner"][own.duplicated(["owner", "column"])]
            own = own[~own["owner"].isin(sliding)].drop_duplicates("row")
            field = model.row_reasons[name].field if name in model.row_reasons else name
            yield from ((row, (str(owners[i]), field)) for row, i in zip(own["row"], own["owner"], strict=True))


def _values_of(earlier: Result, assembly: Assembly, model: Model, size: int) -> Floats:
    """The columns that an earlier result has a series for, averaged over this model's steps; 0 for the others."""
    own, theirs = assembly.horizon, earlier.assembly.horizon
    if not assembly.flows.labels.isin(earlier.flows.columns).any():
        raise InputError("is a result that has none of this system's flows; give them the same names.", field="pace")
    read, values = Audit(earlier.dataset, theirs), np.zeros(size + 1)
    sources = {"flow_rate": "flows", "flow_on": "on", "flow_start": "on", "storage_level": "levels"}
    for name, series in sources.items():
        with suppress(KeyError):
            labels = (variable := model.linopy.variables[name]).indexes[variable.dims[0]]
            found = read.series(series, labels).reshape(len(labels), len(theirs.probability), -1)
            is_count = name == "flow_start"
            if is_count:
                found = np.diff(found, prepend=found[..., :1]).clip(min=0) / theirs.hours
            try:
                amounts = _amounts(found, own, theirs)
            except InputError as error:
                raise InputError(error.problem, field="pace") from None
            values[columns_named(model, name, amounts.shape)] = amounts if is_count else amounts / own.hours
    return values[:-1]


def _amounts(rates: Floats, own: Horizon, theirs: Horizon) -> Floats:
    rates = rates[:, matching_scenarios(own, theirs)]
    amounts = np.zeros((*rates.shape[:2], len(own.stamps)))
    for steps, starts, their_steps, their_starts in matching_periods(own, theirs):
        hours = theirs.hours[their_steps]
        edges, their_edges = np.append(starts, starts[-1] + own.hours[steps[-1]]), their_starts + hours
        for cell in np.ndindex(rates.shape[:2]):
            so_far = np.append(0.0, np.cumsum(rates[cell][their_steps] * hours))
            amounts[cell][steps] = np.diff(np.interp(edges, np.append(their_starts[0], their_edges), so_far))
    return amounts
