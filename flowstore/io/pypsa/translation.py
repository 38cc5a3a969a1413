"""What the translation of every kind of component needs: time, names, buses, sizes and the forms of values."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from flowstore.declare.arrays import Floats
from flowstore.declare.curves import is_curve
from flowstore.declare.declaration import FieldError
from flowstore.declare.fields import ProfileValue
from flowstore.errors import InputError, suggestion
from flowstore.io.pypsa.names import unique_names
from flowstore.io.pypsa.network import Asset, Network, Value, simplest
from flowstore.library.pypsa.base import nominal_size
from flowstore.patterns.invest import Invest
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import as_set_points
from flowstore.time.timeline import Period, Timeline

NOMINAL = {
    "Generator": "p_nom",
    "Link": "p_nom",
    "Process": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}

_INHERITING = ("Line", "Link", "Store")
_ATTRIBUTES = {
    "quadratic_cost": "marginal_cost_quadratic",
    "ramp_up": "ramp_limit_up",
    "ramp_down": "ramp_limit_down",
    "start_limit": "ramp_limit_start_up",
    "stop_limit": "ramp_limit_shut_down",
    "min_uptime": "min_up_time",
    "min_downtime": "min_down_time",
    "initial_rate": "p_init",
    "to_bus": "bus1",
}
"""For messages: the attribute behind a field of a declaration."""


class Translation:
    """The state of one network's translation.

    Attributes:
        effects: For each generator, what an amount of its flow adds to each effect.
        primary_effects: The same for an amount of its primary energy, if its efficiency is a curve.
        size_labels: For each asset that has a size, its label.
        warnings: What the user should know.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.snapshots = network.snapshots
        self.warnings = list(network.warnings)
        self.time = self._timeline()
        self.horizon = Horizon.of(self.time, network.scenarios)
        self.names = unique_names(network)
        self.buses = {bus.name: bus for bus in network.assets["buses"]}
        self.effects: defaultdict[Asset, dict[str, ProfileValue]] = defaultdict(dict)
        self.primary_effects: defaultdict[Asset, dict[str, ProfileValue]] = defaultdict(dict)
        self.size_labels: dict[Asset, str] = {}

    def _timeline(self) -> Timeline:
        """A step lasts as long as storages see it, and counts so often that costs get their own weighting."""
        snapshots, assets = self.snapshots, self.network.assets
        if (snapshots.stores <= 0).any() and (assets["stores"] or assets["storage_units"]):
            self.network.refusals.add("Snapshot weightings", "stores", "must be above 0, as it is a step's length.")
        hours = np.where(snapshots.stores > 0, snapshots.stores, 1.0)
        edges = [*np.flatnonzero(snapshots.period_starts), len(snapshots)]
        runs = [slice(start, end) for start, end in pairwise(edges)]
        labels: list[pd.Index | int] = [snapshots.labels[run] for run in runs]
        try:
            for stamps in labels:
                Timeline(stamps)
        except InputError as error:
            self.warnings.append(f"The steps are numbered from 0, since the list of snapshots {error.problem}")
            labels = [run.stop - run.start for run in runs]
        steps = [
            Timeline(stamps, hours=_flat(hours[run]), weight=_flat(snapshots.objective[run] / hours[run]))
            for stamps, run in zip(labels, runs, strict=True)
        ]
        if snapshots.period is None:
            return steps[0]
        starts = snapshots.period_starts
        columns = (snapshots.period[starts], snapshots.period_years[starts], snapshots.period_objective[starts])
        rows = zip(steps, *(column.tolist() for column in columns), strict=True)
        return Timeline(periods=[Period(year, time, years=years, weight=weight) for time, year, years, weight in rows])

    @contextmanager
    def refusing(self, asset: Asset) -> Iterator[None]:
        """Note a declaration's error as the asset's, and go on to find the other faults."""
        try:
            yield
        except InputError as error:
            asset.refuse(_attribute_behind(error.field or "", asset), error.problem)
        except FieldError as error:
            asset.refuse(error.field, str(error))

    def bus(self, asset: Asset, port: str = "bus") -> str:
        """The name of the bus at one of an asset's ports."""
        name = asset.text(port)
        if name not in self.buses:
            raise FieldError(port, f"there is no bus {name!r}. {suggestion(name, self.buses)}")
        return self.names[self.buses[name]]

    def carrier(self, asset: Asset) -> str:
        """Lines, links and stores without a carrier have that of their first bus."""
        bus = self.buses.get(asset.text("bus") or asset.text("bus0")) if asset.kind.title in _INHERITING else None
        return asset.text("carrier") or (bus.text("carrier") if bus else "")

    def profile(self, value: Value) -> ProfileValue:
        """A value as declarations take it."""
        value = simplest(value)
        if isinstance(value, float):
            return value
        if len(value) == 1:
            return _flat(value[0])
        return {"scenario": dict(zip(self.network.scenarios, map(_flat, value), strict=True))}

    def set_points(self, value: Value) -> ProfileValue | None:
        """A value in which NaN leaves a step free."""
        if isinstance(value, float) and math.isnan(value):
            return None
        if not np.isnan(value).any():
            return self.profile(value)
        by_scenario = np.broadcast_to(value, (len(self.horizon.probability), len(self.snapshots)))
        return as_set_points(by_scenario.reshape(self.horizon.shape), self.horizon)

    def unweighted(self, value: Value, weight: Floats, asset: Asset, attribute: str) -> Value:
        """What comes to `value` once the model has multiplied it by a weight that PyPSA does not apply."""
        if np.any((weight == 0) & (value != 0)):
            asset.refuse(attribute, "counts in a snapshot or period whose weighting is 0; make that weighting small.")
        return simplest(value / np.where(weight == 0, 1.0, weight))

    def life(self, asset: Asset) -> dict[str, Any]:
        """The fields that say when a component exists."""
        if self.snapshots.period is None or not (asset.has("build_year") or asset.has("lifetime")):
            return {}
        if not asset.number("build_year").is_integer():
            raise FieldError("build_year", "should be a whole year.")
        return {"build_year": int(asset.number("build_year"))} | self._given(asset, "lifetime")

    def sizing(self, asset: Asset) -> tuple[dict[str, Any], Value]:
        """The attributes of the size, shared by all scenarios, and the share of that size which each scenario has."""
        nominal = NOMINAL[asset.kind.title]
        if not asset.flag(f"{nominal}_extendable"):
            size = asset[nominal]
            largest = size if isinstance(size, float) else float(size.max())
            if not isinstance(size, float) and largest == math.inf:
                asset.number(nominal)
            share = 1.0 if isinstance(size, float) or not 0 < largest < math.inf else size / largest
            return {nominal: largest} | self._given(asset, f"{nominal}_set"), share
        fields = {f"{nominal}_extendable": True} | self._given(
            asset, f"{nominal}_mod", f"{nominal}_set", "discount_rate", "lifetime"
        )
        for attribute, tightest in ((f"{nominal}_min", np.max), (f"{nominal}_max", np.min)):
            if asset.has(attribute):
                fields[attribute] = float(tightest(asset[attribute]))
        for attribute in filter(asset.has, ("capital_cost", "overnight_cost", "fom_cost")):
            cost = asset[attribute]
            varies = isinstance(cost, np.ndarray) and not np.isnan(cost).any()
            fields[attribute] = float(self.horizon.probability @ np.ravel(cost)) if varies else asset.number(attribute)
        if "capital_cost" in asset.curves:
            fields["capital_cost"] = asset.curves["capital_cost"]
        return fields, 1.0

    def _given(self, asset: Asset, *attributes: str) -> dict[str, Any]:
        return {attribute: asset.number(attribute) for attribute in attributes if asset.has(attribute)}

    def size(self, asset: Asset) -> tuple[Invest | float | None, Value]:
        """An asset's size, and the share of it that each scenario has."""
        fields, share = self.sizing(asset)
        ignored = f"{asset.name}: fom_cost is ignored, as in PyPSA, since capital_cost is a curve. Add it there."
        if is_curve(fields.get("capital_cost")) and "fom_cost" in fields and ignored not in self.warnings:
            self.warnings.append(ignored)

        def attribute(name: str) -> Any:
            value: Any = fields.get(name, asset.kind.default(name))
            if is_curve(value):
                return value
            return None if math.isnan(value) or (value == math.inf and "cost" not in name) else value

        return nominal_size(attribute, NOMINAL[asset.kind.title], self.times_paid(asset)), share

    def times_paid(self, asset: Asset) -> float:
        """The sum of the weights of the periods in which an asset exists."""
        if self.snapshots.period is None:
            return 1.0
        return float(self.snapshots.period_objective @ (self.snapshots.period_starts & self.network.alive(asset)))


def _attribute_behind(field: str, asset: Asset) -> str:
    nominal = NOMINAL.get(asset.kind.title, "")
    of_size = {"size": nominal, "minimum": f"{nominal}_min", "maximum": f"{nominal}_max", "module": f"{nominal}_mod"}
    return (of_size | _ATTRIBUTES).get(field, field)


def _flat(row: Floats) -> float | Floats:
    return float(row[0]) if (row == row[0]).all() else row
