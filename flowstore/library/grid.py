"""A connection to the public grid."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Discriminator, Field, Tag, model_validator

from flowstore import Component, Flow, InputError, Invest, Sink, Source, Storage
from flowstore.extend import (
    Audit,
    Batch,
    Ceiling,
    FieldError,
    Horizon,
    Model,
    Name,
    NamedProfiles,
    NonNegativeProfile,
    Profile,
)
from flowstore.library.bases.units import WATTS
from flowstore.library.tariff.bill import bill
from flowstore.library.tariff.calendar import Calendar
from flowstore.library.tariff.charges import Charges
from flowstore.library.tariff.equations import add_tariffs
from flowstore.library.tariff.meter import Meter
from flowstore.library.tariff.tariff import Tariff
from flowstore.library.tariff.warnings import tariff_warnings
from flowstore.patterns import basic_bounds


def _form_of_limit(value: object) -> str:
    if isinstance(value, Invest) or (isinstance(value, Mapping) and not value.keys() & {"scenario", "period"}):
        return "<invest>"
    return "<number>" if value is None or isinstance(value, Real) or getattr(value, "ndim", 1) == 0 else "<profile>"


Limit = Annotated[
    Annotated[Invest, Tag("<invest>")]
    | Annotated[Ceiling, Tag("<number>")]
    | Annotated[NonNegativeProfile, Tag("<profile>")],
    Discriminator(_form_of_limit),
]


class Grid(Component):
    """Buys as the flow `name.buy`, and sells as `name.sell`. What it charges is in `result.bill`."""

    bus: Name = Field(kw_only=False)
    """The bus behind the meter."""
    tariff: Tariff | None = None
    """The utility's prices, demand charges and fixed charges."""
    buy_price: Profile | None = None
    """Paid on what is bought, on top of the tariff. Needed without one. [money/amount]"""
    sell_price: Profile | None = None
    """Earned by what is sold, on top of the tariff. Default: nothing can be sold but by the tariff. [money/amount]"""
    buy_limit: Limit = None
    """The most that can be bought: a number, a profile or an `Invest`. Default: unlimited. [rate]"""
    sell_limit: Limit = None
    """The most that can be sold, given likewise. Default: unlimited. [rate]"""
    peak_cost: NonNegativeProfile = 0.0
    """Paid on the highest purchase in each `peak_period`, as on a `Flow`. [money/rate]"""
    peak_period: Literal["day", "week", "month", "quarter", "year"] | None = "month"
    """The calendar period of a peak; None for the whole horizon."""
    imbalance_price: NonNegativeProfile = 0.0
    """Paid on top for each unit that the net purchase is above or below its plan, on a `forecast`. [money/amount]"""
    effects: NamedProfiles = Field(default_factory=dict, validate_default=True)
    """What a purchase adds to each named effect. [effect/amount]"""
    exclusive: bool = True
    """Never buy and sell in the same step, as with one meter. This takes binaries where selling earns more."""

    field_names: ClassVar[Mapping[str, str]] = {
        "buy.flow.bus": "bus",
        "buy.flow.cost": "buy_price",
        "buy.flow.size": "buy_limit",
        "buy.flow.relative_max": "buy_limit",
        "buy.flow.effects": "effects",
        "buy.flow.peak_cost": "peak_cost",
        "buy.flow.peak_period": "peak_period",
        "sell.flow.bus": "bus",
        "sell.flow.size": "sell_limit",
        "sell.flow.relative_max": "sell_limit",
        "sell.sell_limit": "sell_limit",
        "buy.exclusive": "exclusive",
        "sell.exclusive": "exclusive",
    }
    _refines: ClassVar = {"peak_period": ("peak_cost",)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.buy_price is None and self.tariff is None:
            raise FieldError("buy_price", "is missing; give it, or a tariff.")
        is_shut = self.sell_limit is None or (isinstance(self.sell_limit, float) and not self.sell_limit)
        if not is_shut and not self._sells:
            raise FieldError("sell_price", "is needed with a sell_limit; give 0 to feed in unpaid.")
        return self

    @property
    def _sells(self) -> bool:
        return self.sell_price is not None or bool(self.tariff and (self.tariff.feed_in or self.tariff.netting))

    def compose(self, horizon: Horizon) -> Iterable[Component]:
        price = 0.0 if self.buy_price is None else self.buy_price
        bought = self._limited("buy_limit", horizon).replace(cost=price, effects=self.effects)
        yield Source(f"{self.name}.buy", bought.replace(peak_cost=self.peak_cost, peak_period=self.peak_period))
        if self._sells:
            cost = 0.0 if self.sell_price is None else -self.profile("sell_price", horizon)
            yield Sink(f"{self.name}.sell", self._limited("sell_limit", horizon).replace(cost=cost))

    def _limited(self, field: str, horizon: Horizon) -> Flow:
        if isinstance(limit := getattr(self, field), Invest | float | None):
            return Flow(self.bus, size=limit)
        limits = self.profile(field, horizon)
        return Flow(self.bus, size=limits.max(), relative_max=limits / (limits.max() or 1.0))

    def _charges(self, horizon: Horizon, lives: np.ndarray) -> list[Charges]:
        """Those of the tariff in each scenario."""
        if self.tariff is None or not lives.any():
            return []
        try:
            calendar = Calendar(self.tariff, horizon, lives)
            return [Charges(self.tariff, calendar, scenario) for scenario in range(len(horizon.probability))]
        except InputError as error:
            raise InputError(
                error.problem, component=self.name, field=f"tariff.{error.field or ''}".strip(".")
            ) from None

    @classmethod
    def contribute(cls, batch: Batch[Self], model: Model) -> None:
        """The tariffs; and where selling earns more than buying costs, one direction at a time."""
        meters = [
            meter
            for i, (grid, lives) in enumerate(zip(batch, batch.lives, strict=True))
            for meter in grid._meters(model, i, lives)
        ]
        if meters:
            sides = [label for grid in batch for label in (f"{grid.name}.buy", grid._sells and f"{grid.name}.sell")]
            rates = model.rate([label or None for label in sides], pd.RangeIndex(len(sides), name="side"))
            add_tariffs(model, batch.labels, meters, rates)
        if grids := batch.where(lambda grid: grid._sells):
            _add_one_direction(grids, model, meters)

    def _meters(self, model: Model, position: int, lives: np.ndarray) -> Iterator[Meter]:
        tariff, horizon = self.tariff, model.horizon
        if tariff is None or not (charges := self._charges(horizon, lives)):
            return
        of_bus = model.graph.nodes[self.bus]["declaration"].unit
        if tariff.unit and of_bus in WATTS and of_bus != tariff.unit:
            problem = f"is {tariff.unit}, but the bus is in {of_bus}; make them agree, as from_urdb's `unit` does."
            raise InputError(problem, component=self.name, field="tariff.unit")
        if model.risk and not all(each.is_exact for each in charges):
            problem = "is not linear, so it is only bounded, which cannot be combined with `risk`; remove one of them."
            raise InputError(problem, component=self.name, field="tariff")
        model.warnings += [
            f"{self.name}: {text}" for text in dict.fromkeys(tariff_warnings(tariff, charges[0].calendar))
        ]

        buy, sell = f"{self.name}.buy", f"{self.name}.sell"
        most_bought = float(model.size(buy).largest[0])
        most_sold = float(model.size(sell).largest[0]) if self._sells else 0.0
        is_asked_to_sell = self.sell_limit is not None or self.sell_price is not None
        if tariff.is_net_metered and not is_asked_to_sell and not _has_generation(model, self.bus):
            basic_bounds(model, model.rate(sell), upper=0.0, field="sell_limit")
            most_sold = 0.0
        least, most = (np.atleast_2d(draw) for draw in model.net_draw(self.bus, (buy, sell)))
        both = 0.0 if self.exclusive else min(most_bought, most_sold)
        bought = least.clip(0, most_bought), (most.clip(min=0) + both).clip(max=most_bought)
        sold = (-most).clip(0, most_sold), ((-least).clip(min=0) + both).clip(max=most_sold)
        if self.exclusive and self._sells:  # Where the direction is certain, the solver need not find that out.
            for label, never in ((buy, most < 0), (sell, least > 0)):
                steps = xr.DataArray(never.reshape(horizon.shape), coords=horizon.coords)
                basic_bounds(model, model.rate(label), upper=0.0, field="exclusive", where=steps)
        if tariff.netting == "hour" and sold[1].any() and (horizon.hours < 1).any():
            problem = "is 'hour', which needs steps of an hour or more; lengthen them, or set it to None."
            raise InputError(problem, component=self.name, field="tariff.netting")
        for s, each in enumerate(charges):
            yield Meter(self.name, position, s, each, (bought[0][s], bought[1][s]), (sold[0][s], sold[1][s]))

    @classmethod
    def audit(cls, batch: Batch[Self], audit: Audit) -> None:
        buy, sell = (audit.series("flows", batch.labels + side) for side in (".buy", ".sell"))
        both = np.minimum(buy, sell)
        charges = [grid._charges(batch.horizon, lives) for grid, lives in zip(batch, batch.lives, strict=True)]
        audit.equal(batch, "exclusive", both, 0.0, where=_tempting(batch, charges), scale=buy + sell)
        off = audit.series("deviations", batch.labels + ".buy") - audit.series("deviations", batch.labels + ".sell")
        audit.cost(batch, "imbalance", np.abs(off) * batch.profile("imbalance_price").to_numpy() * batch.horizon.hours)
        for grid, overlap, rate in zip(batch, both, buy + sell, strict=True):
            if (steps := overlap > max(1e-5 * rate.max(), audit.resolution)).any():
                audit.warn(f"{grid.name}: buys and sells at once {audit.when(steps)}, which takes two meters.")

    @classmethod
    def _bill(cls, batch: Batch[Self], audit: Audit) -> Iterator[dict[str, Any]]:
        """The items of `result.bill`."""
        rates = (audit.series("flows", batch.labels + side) for side in (".buy", ".sell"))
        for grid, lives, buy, sell in zip(batch, batch.lives, *rates, strict=True):
            charges = grid._charges(batch.horizon, lives)
            off = np.subtract(*audit.series("deviations", [f"{grid.name}.buy", f"{grid.name}.sell"]))
            for scenario, (bought, sold) in enumerate(zip(np.atleast_2d(buy), np.atleast_2d(sell), strict=True)):
                whose = {"grid": grid.name, "scenario": scenario}
                for own in charges[scenario : scenario + 1]:
                    whose_tariff = whose | {"exact": own.is_exact}
                    yield from (whose_tariff | item for item in bill(own, bought, sold))
                items = grid._bill_of_prices(batch.horizon, scenario, bought, sold, np.atleast_2d(off)[scenario])
                yield from (whose | item for item in items if lives[item["period"]])

    def _bill_of_prices(
        self, horizon: Horizon, scenario: int, bought: np.ndarray, sold: np.ndarray, off_plan: np.ndarray
    ) -> Iterator[dict[str, Any]]:
        """What the grid's own fields charge, in the month in which each step begins."""
        stamps = horizon.stamps
        if isinstance(stamps, pd.DatetimeIndex):
            zoned = stamps.tz_convert(self.tariff.timezone) if self.tariff and self.tariff.timezone else stamps
            months: pd.Index = zoned.tz_localize(None).to_period("M")
        else:
            months = pd.Index(["all"] * len(stamps))

        def of(field: str) -> np.ndarray:
            return np.asarray(np.atleast_2d(self.profile(field, horizon))[scenario])

        def item(step: int, charge: str, cost: float) -> dict[str, Any]:
            return {"period": horizon.period[step], "month": months[step], "charge": charge, "cost": cost}

        firsts = np.flatnonzero(horizon.period_starts | np.append(True, months[1:] != months[:-1]))
        charges = [("energy", "buy_price", bought), ("feed_in", "sell_price", -sold)]
        if (of("imbalance_price") * off_plan).any():
            charges.append(("imbalance", "imbalance_price", np.abs(off_plan)))
        for charge, field, rate in charges:
            if getattr(self, field) is not None:
                costs = np.add.reduceat(rate * of(field) * horizon.hours * horizon.weight, firsts)
                yield from (item(step, charge, cost) for step, cost in zip(firsts.tolist(), costs, strict=True))
        if (price := of("peak_cost")).any():
            windows = horizon.peak_windows(self.peak_period, price)
            for window in range(windows.max() + 1):
                steps = np.flatnonzero(windows == window)
                peak = bought[steps].max()
                time = stamps[steps[np.argmax(bought[steps] >= peak * (1 - 1e-9))]] if peak > 0 else None
                yield item(int(steps[-1]), "demand", price[steps[0]] * peak) | {
                    "peak": peak,
                    "time": time,
                    "billed": peak,
                }


def _has_generation(model: Model, bus: str) -> bool:
    """Whether energy can reach a bus from anything but a storage or that bus's own grids."""
    graph = model.graph
    own = {name for name in graph.predecessors(bus) if name.endswith(".buy")}
    paths = nx.DiGraph([(start, end) for start, end in graph.edges()])
    paths.add_edges_from((end, start) for start, end, edge in graph.edges(data=True) if edge["flow"].is_two_way)
    upstream = (graph.nodes[name]["declaration"] for name in nx.ancestors(paths, bus) - own)
    return any(
        part.profile("inflow", model.horizon).any() if isinstance(part, Storage) else not part.relays
        for part in upstream
    )


def _tempting(grids: Batch[Grid], charges: Iterable[list[Charges]]) -> xr.DataArray:
    """The steps in which it could pay to buy and sell at once, where that is not allowed."""
    gain = (grids.profile("sell_price", 0.0) - grids.profile("buy_price", 0.0)).to_numpy()
    by_tariff = np.zeros((len(grids), len(grids.horizon.probability), len(grids.horizon.stamps)))
    for row, of_grid in zip(by_tariff, charges, strict=True):
        for steps, own in zip(row, of_grid, strict=False):
            steps[:] = own.most_gain_of_reselling()
    may = grids.numbers("exclusive") & grids.each([grid._sells for grid in grids])
    return grids.series(gain + by_tariff.reshape(gain.shape) > 0) & may & grids.alive


def _add_one_direction(grids: Batch[Grid], model: Model, meters: list[Meter]) -> None:
    """buy ≤ buying·(the most that can be bought) and sell ≤ (1 − buying)·(the most that can be sold)."""
    buy, sell = (model.rate(grids.labels + side, grids.labels) for side in (".buy", ".sell"))
    of_grid = [[meter for meter in meters if meter.name == grid.name] for grid in grids]
    tempting = _tempting(grids, ([meter.charges for meter in own] for own in of_grid))
    if not tempting.any():
        model.keep_apart(buy, sell)
        return
    buying = model.add_variable("grid_buying", grids.coords, where=tempting, binary=True)
    for side, rate, on in (("buy", buy, buying), ("sell", sell, 1 - buying)):
        largest = model.size(grids.labels + f".{side}", grids.labels).largest.to_numpy()
        limits = np.array([np.full(model.horizon.shape, each) for each in largest])
        for limit, own in zip(limits, of_grid, strict=True):
            if own:
                limit[:] = np.reshape(
                    [(meter.bought if side == "buy" else meter.sold)[1] for meter in own], limit.shape
                )
        most = grids.series(limits)
        for i, *cell in np.argwhere((tempting & np.isinf(most)).to_numpy())[:1]:
            when = model.horizon.describe(int(np.ravel_multi_index(cell, model.horizon.shape)))
            problem = f"is needed, as selling earns more than buying costs at {when}; give the connection's size."
            raise grids.error(i, f"{side}_limit", problem)
        most = most.where(tempting, 0.0)
        model.add_rows(f"grid_{side}_mode", rate - most * on <= 0, where=tempting, field="exclusive")
    model.keep_apart(buy, sell, buying)
