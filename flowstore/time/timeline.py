"""How a user declares time: steps, investment periods, and the attitude to risk across scenarios."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import NonNegative, NonNegativeProfile, Number, Profile, Within
from flowstore.declare.limits import STEPS


def _index(value: Any) -> pd.Index:
    if isinstance(value, Integral) and not isinstance(value, bool):
        STEPS.check(int(value), "The timeline")
        value = pd.RangeIndex(int(value))
    if isinstance(value, pd.MultiIndex):
        raise ValueError("has several levels; declare investment periods with Timeline(periods=...).")
    if isinstance(value, pd.DataFrame) or (
        isinstance(value, pd.Series) and value.dtype.kind in "iuf" and isinstance(value.index, pd.DatetimeIndex)
    ):
        raise ValueError("holds data rather than time stamps; pass its index.")
    if isinstance(value, str | dict) or not hasattr(value, "__len__"):
        raise ValueError(f"should be time stamps or a number of steps, but is {repr(value)[:60]}.")
    STEPS.check(len(value), "The timeline")
    index: Any = value.to_timestamp() if isinstance(value, pd.PeriodIndex) else pd.Index(value, tupleize_cols=False)
    if index.inferred_type in ("date", "datetime"):
        index = pd.DatetimeIndex(index)
    if index.empty:
        raise ValueError("has no steps; give at least one.")
    if index.hasnans:
        raise ValueError(f"lacks a stamp at position {index.isna().argmax()}; fill it in.")
    if index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d-\d\d").all():
        raise ValueError("holds dates as text, so the length of a step is unknown; use pandas.to_datetime first.")
    if index.inferred_type.startswith("mixed") and index.inferred_type != "mixed-integer-float":
        raise ValueError("mixes different kinds of labels; use time stamps, numbers or names alone.")
    if index.has_duplicates:
        raise ValueError(f"has {index[index.duplicated()][0]} twice; for a daylight-saving hour, add the time zone.")
    if index.dtype.kind in "Mm" and not index.is_monotonic_increasing:
        raise ValueError(f"goes back in time at {index[1:][index[1:] < index[:-1]][0]}; sort it.")
    named: pd.Index = index.rename("time")
    return named


StepLabels = Annotated[
    pd.Index | Sequence[Any] | np.ndarray[Any, Any] | int,
    PlainValidator(_index),
    WithJsonSchema({"x-flowstore": "index"}),
]


def as_timeline(value: object) -> object:
    """Let stamps or a number of steps stand for the timeline that has them."""
    return value if value is None or isinstance(value, Timeline | dict) else {"index": value}


def _years_as_periods(periods: object) -> object:
    if not isinstance(periods, list | tuple | range | pd.Index):
        return periods
    return [{"year": int(period)} if isinstance(period, Integral) else period for period in periods]


class Period(Declaration):
    """An investment period. Its steps stand for one of its years."""

    year: int = Field(kw_only=False)
    """The year in which it begins, which also names it. [year]"""
    time: Annotated["Timeline | None", BeforeValidator(as_timeline)] = Field(default=None, kw_only=False)
    """Its own steps. Default: those of the timeline."""
    years: NonNegative | None = None
    """Its length. Default: the gap to the next period, the last repeating the one before; 1 if alone. [years]"""
    weight: NonNegative | None = None
    """How often its costs count. Default: once for each of its years, discounted to the first period. [1]"""

    @model_validator(mode="after")
    def _refuse_nesting(self) -> Self:
        if self.time is not None and self.time.periods:
            raise FieldError("time.periods", "cannot be nested; list all periods on the outer timeline.")
        return self


class Timeline(Declaration):
    """The steps over which a system runs."""

    index: StepLabels | None = Field(default=None, kw_only=False)
    """One stamp per step, at its start, or a number of steps. Default: as many as `hours` has values."""
    hours: Annotated[Profile, Within(0, open_below=True)] | None = None
    """Length of each step. Default: up to the next stamp, the last by the calendar or as the one before; else 1. [h]"""
    weight: NonNegativeProfile = 1.0
    """How often a step counts in costs, effects and totals. It never enters a storage's level. [1]"""
    periods: Annotated[Sequence[Period], BeforeValidator(_years_as_periods), AfterValidator(tuple)] = ()
    """Investment periods, or just their years."""
    discount_rate: Annotated[Number, Within(0, 1)] | None = None
    """Discounts the periods that have no weight of their own. [1/year]"""

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        years = [period.year for period in self.periods]
        if any(later <= earlier for earlier, later in pairwise(years)):
            raise FieldError("periods", f"should have rising years, but has {years}.")
        if self.discount_rate is not None and not years:
            raise FieldError("discount_rate", "discounts periods, but there are none; for an annuity set it on Invest.")
        return self


class Risk(Declaration):
    """Aversion to bad scenarios: part of the expected operating cost is replaced by its conditional value at risk."""

    level: Annotated[Number, Within(0, 1)]
    """The CVaR is the mean cost of the worst (1 − level) of outcomes: 0.9 looks at the worst tenth. [share]"""
    weight: Annotated[Number, Within(0, 1)]
    """The share of the operating cost that is counted as CVaR, the rest being the expected value. [share]"""

    @model_validator(mode="after")
    def _refuse_an_empty_tail(self) -> Self:
        if self.level == 1:
            raise FieldError("level", "should be below 1, or no outcome is left to look at.")
        return self
