"""A tariff, as a utility's sheet states it."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from os import PathLike
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, GetJsonSchemaHandler, Tag, model_validator

from flowstore import InputError
from flowstore.extend import Declaration, FieldError, Figure, FrozenDict, Name, NonNegative, Number, Positive, Within
from flowstore.library.bases.units import PowerUnit
from flowstore.library.tariff.times_of_use import MINUTES, Holiday, Moments, When, first_to_apply
from flowstore.library.tariff.urdb import read_urdb


def _twelve(values: Any) -> tuple[Any, ...]:
    if len(values) != 12:
        raise ValueError(f"has {len(values)} values; give one number, or twelve for January to December.")
    return tuple(values)


def _form_of_monthly(value: object) -> str:
    return "<months>" if isinstance(value, list | tuple | np.ndarray | pd.Series) else "<figure>"


Monthly = Annotated[
    Annotated[Figure, Tag("<figure>")] | Annotated[tuple[Number, ...], BeforeValidator(_twelve), Tag("<months>")],
    Discriminator(_form_of_monthly),
]
"""A number, perhaps by scenario or period, or twelve numbers for January to December."""


class Tier(Declaration):
    """A block of a month's energy, or of a peak, with a price of its own. The last tier has no limit."""

    price: Monthly = Field(kw_only=False)
    """Paid on what lies between the limit of the tier before and its own. [money/amount or money/rate]"""
    up_to: Annotated[Monthly, Within(0)] | None = None
    """Where it ends, counted from 0. [amount or rate]"""
    up_to_per_peak: Positive | None = None
    """Where it ends in kWh per kW of the month's billed peak. With `up_to` too, the lower limit holds. [h]"""
    daily: bool = False
    """Whether its limits are per day, and so grow with the days of the month."""


class _Priced(Declaration):
    price: Monthly | None = Field(default=None, kw_only=False)
    tiers: tuple[Tier, ...] = ()
    when: When | None = None

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        if (self.price is None) == (not self.tiers):
            raise FieldError("price", "is given with tiers; drop one." if self.tiers else "is missing; or give tiers.")
        for i, tier in enumerate(self.tiers):
            is_open, is_last = tier.up_to is None and tier.up_to_per_peak is None, i == len(self.tiers) - 1
            if is_open and not is_last:
                raise FieldError(f"tiers.{i}.up_to", "is missing; only the last tier has no limit.")
            if is_last and not is_open:
                raise FieldError(f"tiers.{i}", "has a limit, so what lies above has no price; add a tier without one.")
            before = self.tiers[i - 1]
            alike = i and before.daily == tier.daily
            for field, other in (("up_to", "up_to_per_peak"), ("up_to_per_peak", "up_to")):
                low, high = getattr(before, field), getattr(tier, field)
                plain = isinstance(low, float) and isinstance(high, float)
                if alike and plain and getattr(before, other) == getattr(tier, other) and high <= low:
                    problem = f"is {high:g}, but the tier before ends at {low:g}; count each limit from 0."
                    raise FieldError(f"tiers.{i}.{field}", problem)
        return self

    @property
    def all_tiers(self) -> tuple[Tier, ...]:
        """A plain price is one tier."""
        return self.tiers if self.price is None else (Tier(self.price),)


class EnergyPrice(_Priced):
    """The price of energy at some times of use."""

    price: Monthly | None = Field(default=None, kw_only=False)
    """A number, or twelve for January to December. [money/amount]"""
    tiers: tuple[Tier, ...] = ()
    """In place of one price. Their limits refer to the month's energy at all times together."""
    when: When | None = None
    """Months, days and hours, such as "jun-sep mon-fri 16:00-21:00", or a list of such windows. Default: always."""
    name: Name | None = None
    """Its column in the bill. Default: "energy" or "feed_in"."""


def _as_month(value: Any) -> str:
    text = str(value)[:10]
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d)?", text):
        raise ValueError("should be a month such as '2026-01', or a date.")
    pd.Timestamp(text)
    return text


class DemandCharge(_Priced):
    """A charge on the highest purchase of each month, or other calendar period, within a window."""

    price: Monthly | None = Field(default=None, kw_only=False)
    """A number, or twelve for January to December. [money/rate]"""
    tiers: tuple[Tier, ...] = ()
    """In place of one price."""
    when: When | None = None
    """The times that count, written as for an `EnergyPrice`. Default: always."""
    name: Name = "demand"
    """Its column in the bill."""
    per: Literal["day", "week", "month", "quarter", "year"] = "month"
    """The calendar period that has one peak."""
    interval: Positive | None = None
    """The purchase is averaged over intervals of the clock of this length, such as 0.25. Default: each step. [h]"""
    minimum: NonNegative = 0.0
    """The least peak that is billed, such as a contracted demand. [rate]"""
    past_peaks: Annotated[
        Mapping[Annotated[str, BeforeValidator(_as_month)], NonNegative], AfterValidator(FrozenDict)
    ] = Field(default_factory=FrozenDict)
    """Peaks that are already set, by month, as in {"2026-01": 420}: in the first month, or earlier ones. [rate]"""
    ratchet: Annotated[Monthly, Within(0, 1)] = 0.0
    """The billed peak is at least this much of the highest in the months before. [share]"""
    lookback: Annotated[int, Field(ge=1)] = 11
    """How many months before the ratchet remembers. [months]"""
    lookback_months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = None
    """The months, 1 to 12, whose peaks it remembers. Default: all."""

    _refines: ClassVar = {"lookback": ("ratchet",), "lookback_months": ("ratchet",)}

    @model_validator(mode="after")
    def _check(self) -> Self:
        for i, tier in enumerate(self.tiers):
            if tier.up_to_per_peak is not None or tier.daily:
                raise FieldError(f"tiers.{i}", "is a block of a peak, so it takes only a price and up_to.")
        if self.interval:
            minutes = self.interval * 60
            if not math.isclose(minutes, round(minutes), rel_tol=1e-3) or MINUTES % round(minutes):
                problem = (
                    f"is {self.interval:g} hours, but should divide a day into whole minutes; 15 minutes are 0.25."
                )
                raise FieldError("interval", problem)
        if self.ratchet != 0 and self.per != "month":
            raise FieldError("ratchet", f"looks back on monthly peaks, but this charge is per {self.per}.")
        return self


def _as_list(value: Any) -> Any:
    """A number stands for one price, and one price for a list."""
    is_plain = isinstance(value, Real | str) or (isinstance(value, Mapping) and value.keys() & {"scenario", "period"})
    if isinstance(value, Sequence | np.ndarray | pd.Series) and not is_plain:
        if any(isinstance(each, Real) for each in value):
            raise ValueError("lists bare numbers; for one in each month, write {'price': [...]}.")
        return value
    return [{"price": value} if is_plain else value]


def _per_month(value: Any) -> Any:
    is_by_span = isinstance(value, Mapping) and not value.keys() & {"scenario", "period"}
    return value if is_by_span else {"month": value}


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"should name a time zone, such as 'America/Los_Angeles', but is {name!r}.") from None
    return name


_Prices = Annotated[
    tuple[EnergyPrice, ...], BeforeValidator(_as_list, json_schema_input_type=Figure | EnergyPrice | list[EnergyPrice])
]
_Charges = Annotated[
    tuple[DemandCharge, ...],
    BeforeValidator(_as_list, json_schema_input_type=Figure | DemandCharge | list[DemandCharge]),
]
_BySpan = Mapping[Literal["day", "month", "year"], Monthly]
_Sums = Annotated[
    _BySpan, BeforeValidator(_per_month, json_schema_input_type=Monthly | _BySpan), AfterValidator(FrozenDict)
]


class Tariff(Declaration):
    """What a utility charges at a `Grid`. Months, days and hours are those of the local clock."""

    energy: _Prices = ()
    """A number, or a list of `EnergyPrice` of which the first that applies is paid. [money/amount]"""
    demand: _Charges = ()
    """A number for the month's peak, or a list of `DemandCharge`, all of which are paid. [money/rate]"""
    feed_in: _Prices = ()
    """What is paid for exports, given as `energy` is; with net metering, for a surplus. [money/amount]"""
    netting: Literal["hour", "month", "year"] | None = None
    """Exports offset purchases of one price within this time; "month" or "year" is net metering. Default: never."""
    fixed: _Sums = Field(default_factory=FrozenDict)
    """Paid each month, whatever is bought; or by span, as in {"day": 0.5, "year": 120}. [money]"""
    minimum: _Sums = Field(default_factory=FrozenDict)
    """The least that all of its charges and credits together come to, given as `fixed` is. [money]"""
    holidays: tuple[Holiday, ...] = ()
    """Dates such as "2026-11-26", or "12-25" for each year. They count as Sundays, and as "holidays"."""
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    """That of its clock, such as "America/Los_Angeles". Default: the timeline's."""
    unit: PowerUnit | None = None
    """The unit of power that it is stated in. A bus in another one is refused."""
    name: str | None = None
    """For labels only."""
    warnings: tuple[str, ...] = ()
    """What a result is to warn of, such as a charge of the sheet that is left out."""

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """A system file may name a rate's file, which its reader turns into the fields."""
        schema = handler(core_schema)
        about = "A JSON file of the US Utility Rate Database. Other fields take the place of its own."
        handler.resolve_ref_schema(schema)["properties"]["urdb"] = {"type": "string", "description": about}
        return schema

    @model_validator(mode="after")
    def _check(self) -> Self:
        for field in ("energy", "feed_in"):
            whens = [price.when for price in getattr(self, field)]
            moments = Moments.every(whens)
            first = first_to_apply(whens, moments)
            if whens and (first < 0).any():
                problem = f"has no price for {moments.describe(first < 0)}; end the list with one without `when`."
                raise FieldError(field, problem)
            for i in sorted(set(range(len(whens))) - set(np.unique(first))):
                raise FieldError(f"{field}.{i}", "never applies, as those before it cover all its times; move it up.")
        for field in ("energy", "demand", "feed_in"):
            for i, priced in enumerate(getattr(self, field)):
                if priced.name in ("scenario", "period", "grid", "month"):
                    raise FieldError(f"{field}.{i}.name", "labels the rows of the bill; choose another.")
        for i, price in enumerate(self.feed_in):
            if price.tiers and self.is_net_metered:
                raise FieldError(f"feed_in.{i}.tiers", "cannot apply to the surplus of net metering; give one price.")
        return self

    @property
    def is_net_metered(self) -> bool:
        """Whether the month's exports are taken off its purchases."""
        return self.netting in ("month", "year")

    @classmethod
    def from_urdb(cls, path: str | PathLike[str], *, unit: PowerUnit = "kW") -> Self:
        """Read one rate in the JSON of the US Utility Rate Database, for a bus in this unit. Nothing is fetched."""
        try:
            return cls(**read_urdb(path, unit))
        except InputError as error:
            raise InputError(error.problem, field=error.field, file=str(path), line=error.line) from None
