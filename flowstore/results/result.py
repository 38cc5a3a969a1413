"""The answer to a system, in the user's own labels, units and time stamps."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.components.assembly import Assembly
from flowstore.components.reserves import Reserve, reserve_earnings
from flowstore.errors import InputError, suggestion
from flowstore.model import Audit
from flowstore.model.ledger import COST
from flowstore.results.bill import bill_items, billed_peaks, monthly_bill
from flowstore.results.display import Display, Displayed
from flowstore.results.ledger import booked_costs
from flowstore.results.statistics import storage_statistics
from flowstore.results.summary import summary

MAIN_SERIES = ("flows", "levels", "prices", "storage_values")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """A solved system. Tables have a row per step, behind the scenario and the period where there are any.

    Attributes:
        status: "optimal" if the gap asked for is proven; else "time_limit" if time ran out, or "feasible".
        objective: The total cost, constants included.
        gap: The share by which the cost may lie above the optimum.
        method: How it was solved.
        warnings: What the user should know.
        dataset: Every number of the result, as one `xarray.Dataset`.
        assembly: The declarations that were solved. For flowstore's own use.
    """

    status: str
    objective: float
    gap: float
    method: str
    warnings: list[str]
    dataset: xr.Dataset
    assembly: Assembly = field(kw_only=True)

    @property
    def flows(self) -> pd.DataFrame:
        """The rate of each flow."""
        return self.table("flows")

    @property
    def levels(self) -> pd.DataFrame:
        """The level of each storage at the end of each step."""
        return self.table("levels")

    @property
    def prices(self) -> pd.DataFrame:
        """At each bus, what one more unit of demand would cost, per amount."""
        return self.table("prices")

    @property
    def storage_values(self) -> pd.DataFrame:
        """For each storage, what one more unit in store would be worth: the water value."""
        return self.table("storage_values")

    @property
    def sizes(self) -> dict[str, float]:
        """The size of each flow and the capacity of each storage that has one, be it given or chosen."""
        sizes = self.dataset["sizes"]
        return dict(zip(sizes.indexes[sizes.dims[0]], sizes.to_numpy().tolist(), strict=True))

    @property
    def effects(self) -> dict[str, float]:
        """The total of each effect over the horizon; with scenarios, its expected value."""
        horizon, yearly = self.assembly.horizon, self.dataset["yearly_effects"]
        totals = horizon.expected(
            yearly.to_numpy().reshape(len(yearly), *horizon.shape[:-1], len(horizon.years)) @ horizon.years
        )
        return dict(zip(yearly.indexes[yearly.dims[0]], totals.tolist(), strict=True))

    @property
    def costs(self) -> pd.Series:
        """The objective, broken down by label and kind of cost; a revenue is negative."""
        horizon, ledger = self.assembly.horizon, self.dataset["ledger"]
        is_cost = ledger["account"].to_numpy() == COST
        keys = [ledger[name].to_numpy()[is_cost] for name in ("label", "kind")]
        expected = booked_costs(self.dataset, horizon).sum(axis=2) @ horizon.probability
        return pd.Series(expected, index=pd.MultiIndex.from_arrays(keys, names=["label", "kind"]), name="cost")

    @property
    def statistics(self) -> pd.DataFrame:
        """For each storage: charged, throughput, full_cycles, losses, spilled, revenue and, with ageing, life_used."""
        return self._statistics.copy()

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        return storage_statistics(self.assembly, self.dataset)

    @property
    def reserves(self) -> pd.DataFrame:
        """For each reserve and provider over the horizon: mean_offer, mean_price and revenue."""
        return reserve_earnings(self.assembly.batch(Reserve), Audit(self.dataset, self.assembly.horizon))

    @property
    def bill(self) -> pd.DataFrame:
        """What each `Grid` charges, by month and charge, worked out from the flows; a credit is negative."""
        return monthly_bill(self.assembly, self._bill_items)

    @property
    def billed_peaks(self) -> pd.DataFrame:
        """Each peak on the bill, by month: its charge, the measured peak, its time, what is billed, and the cost."""
        return billed_peaks(self.assembly, self._bill_items)

    @property
    def hindsight(self) -> pd.DataFrame:
        """From `fs.hindsight`, by month and in total: the gain with_foresight, that on_forecast, and their share."""
        if "hindsight" not in self.dataset:
            raise InputError("The result has no share of hindsight; get one from fs.hindsight, or with --hindsight.")
        return pd.DataFrame(self.dataset["hindsight"].to_pandas().T, copy=True).rename_axis(index="month", columns=None)

    @cached_property
    def _bill_items(self) -> pd.DataFrame:
        return bill_items(self.assembly, self.dataset)

    @property
    def _names_with_time(self) -> list[str]:
        return [str(name) for name, values in self.dataset.data_vars.items() if "time" in values.dims]

    def table(self, name: str) -> pd.DataFrame:
        """Any series of `dataset`, with one column per label: "flow_shadow_prices", "on", "spills", or one's own."""
        horizon = self.assembly.horizon
        if name not in self.dataset and name in MAIN_SERIES:
            return pd.DataFrame(index=horizon.index, dtype=float)
        if name not in self.dataset.data_vars:
            raise InputError(f"The result has no series {name!r}. {suggestion(name, map(str, self.dataset.data_vars))}")
        series = self.dataset[name]
        if series.dims[1:] == tuple(index.name for index in horizon.coords):
            values = series.to_numpy().reshape(len(series), len(horizon.index)).T
            return pd.DataFrame(values, index=horizon.index, columns=list(series.indexes[series.dims[0]]), copy=True)
        if series.ndim <= 1:
            return pd.DataFrame(
                [np.atleast_1d(series)],
                index=[name],
                columns=list(series[series.dims[0]].data) if series.ndim else [name],
            )
        return series.to_series().unstack(0).rename_axis(columns=None)

    def details(self, name: str) -> dict[str, Any]:
        """All that concerns one component and its parts: a table for each series, its sizes, and its own terms."""
        parts = [*self.assembly.parts.values(), *self.assembly.composites]
        own = [part for part in parts if any(element.name == name for element in (*part.owners, part.element))]
        if not own:
            raise InputError(f"The result has no component {name!r}. {suggestion(name, self.assembly.parts)}")
        labels = {part.element.name for part in own}
        labels |= {label for label, (part, _) in self.assembly.ports.items() if part.element.name in labels}
        found: dict[str, Any] = {"sizes": {label: size for label, size in self.sizes.items() if label in labels}}
        for series in self._names_with_time:
            table = self.table(series)
            if table.columns.isin(labels).any():
                found[series] = table.loc[:, table.columns.isin(labels)]
        for part in own:
            if part.element.name == name:
                found |= part.element.details(self)
        return found

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, ready for JSON. What is not known is None."""
        index = self.assembly.horizon.index
        costs: dict[str, dict[str, float]] = {}
        for (label, kind), amount in zip(self.costs.index, self.costs, strict=True):
            costs.setdefault(label, {})[kind] = amount
        reserves: dict[str, dict[str, Any]] = {}
        earnings = self.reserves
        for (reserve, provider), (_, row) in zip(earnings.index, earnings.iterrows(), strict=True):
            reserves.setdefault(reserve, {})[provider] = dict(zip(earnings, _plain(row), strict=True))
        return {
            "status": self.status,
            "objective": self.objective,
            "gap": self.gap if math.isfinite(self.gap) else None,
            "method": self.method,
            "currency": self.assembly.setting.currency,
            "warnings": list(self.warnings),
            "sizes": self.sizes,
            "effects": self.effects,
            "costs": costs,
            "statistics": {
                name: dict(zip(self.statistics, _plain(row), strict=True)) for name, row in self.statistics.iterrows()
            },
            **({"hindsight": _by_column(self.hindsight.reset_index())} if "hindsight" in self.dataset else {}),
            **({"reserves": reserves} if reserves else {}),
            **({name: _by_column(table) for name, table in bill_tables(self).items()} if len(self._bill_items) else {}),
            **{str(level): _plain(index.get_level_values(i)) for i, level in enumerate(index.names)},
            **{
                name: {label: _plain(column) for label, column in self.table(name).items()}
                for name in dict.fromkeys([*MAIN_SERIES, *self._names_with_time])
            },
        }

    def __eq__(self, other: object) -> bool:
        plain = ("status", "objective", "gap", "method", "warnings", "assembly")
        return (
            isinstance(other, Result)
            and all(getattr(self, name) == getattr(other, name) for name in plain)
            and self.dataset.equals(other.dataset)
        )

    def _display(self) -> Display:
        return summary(self)


def series_over_time(result: Result) -> list[str]:
    """The names of the series that have one value for each label and step."""
    steps = tuple(index.name for index in result.assembly.horizon.coords)
    return [str(name) for name, series in result.dataset.data_vars.items() if series.dims[1:] == steps]


def bill_tables(result: Result) -> dict[str, pd.DataFrame]:
    """The bill and its peaks with the labels of their rows as columns, and months as text."""
    peaks = result.billed_peaks
    times = pd.Series([None if pd.isna(time) else time for time in peaks["time"]], index=peaks.index, dtype=object)
    tables = {"bill": result.bill, "billed_peaks": peaks.assign(time=times)}
    return {name: table.reset_index().astype({"month": str}) for name, table in tables.items()}


def _by_column(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {str(column): _plain(values) for column, values in table.items()}


def _plain(values: pd.Series | pd.Index) -> list[Any]:
    if values.dtype.kind in "MmO":
        return [each.isoformat() if isinstance(each, pd.Timestamp | pd.Timedelta) else each for each in values]
    if values.dtype.kind != "f" or np.isfinite(values).all():
        return list(values.tolist())
    return [value if math.isfinite(value) else None for value in values.tolist()]
