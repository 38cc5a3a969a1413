"""All that a system has besides its components: its time, its scenarios, its currency and the terms of an appraisal."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from flowstore.declare.declaration import Declaration, FieldError
from flowstore.declare.fields import Fraction, FrozenDict, Name, NonNegative, Number, Within
from flowstore.time.timeline import Risk, Timeline, as_timeline

_ByStorage = Annotated[
    Annotated[Fraction, Tag("<number>")]
    | Annotated[Mapping[Name, Fraction], AfterValidator(FrozenDict), Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, Mapping) else "<number>"),
]


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else sorted(names) if isinstance(names, set | frozenset) else names


class Terms(Declaration):
    """The terms of an appraisal. Fade is a number for all appraised storages, or a mapping from some of their names."""

    components: Annotated[Sequence[Name], BeforeValidator(_listed), AfterValidator(_distinct)] = ()
    """What is appraised: the baseline lacks these."""
    years: Annotated[int, BeforeValidator(lambda v: str(v) if isinstance(v, bool) else v), Field(ge=1, le=200)] = 15
    """How long the cash flows run. [years]"""
    discount_rate: Fraction = 0.05
    """Discounts the cash flows. The sizes follow from the rate of each `Invest`. [1/year]"""
    escalation: Annotated[Number, Within(-1, 1, open_below=True)] = 0.0
    """How the saving and the running costs grow, from the second year on. [1/year]"""
    incentive_share: Fraction = 0.0
    """Paid back in year 0, on the first purchase. [share of capex]"""
    incentive_sum: NonNegative = 0.0
    """Paid in year 0 too, if anything is bought. [money]"""
    calendar_fade: _ByStorage = 0.0
    """The capacity that a storage loses in a year, used or not. [share of new capacity/year]"""
    cycle_fade: _ByStorage = 0.0
    """The capacity that it loses with each full cycle. [share of new capacity]"""
    end_of_life: _ByStorage = 0.0
    """The capacity at which it is bought again, if its lifetime has not ended before. [share of new capacity]"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 1 in (self.end_of_life.values() if isinstance(self.end_of_life, Mapping) else [self.end_of_life]):
            raise FieldError("end_of_life", "should be below 1; it is the share that is left, such as 0.8.")
        return self


class Setting(Declaration):
    """All that a system has besides its components."""

    time: Annotated[Timeline, BeforeValidator(as_timeline)]
    """The steps, and the investment periods if there are any."""
    scenarios: dict[Name, Fraction] | None = None
    """The probability of each named scenario. Sizes are shared among them; operation is not. [share]"""
    risk: Risk | None = None
    """Weighs bad scenarios more than their probability does."""
    currency: Name | None = None
    """The unit of all money, such as EUR; for labels, and to check the units of tables."""
    appraisal: Terms | None = None
    """The terms that `appraise` takes where it is given none."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scenarios and not math.isclose(total := sum(self.scenarios.values()), 1, abs_tol=1e-6):
            raise FieldError("scenarios", f"has probabilities that sum to {total:g}; make them sum to 1.")
        if self.risk and not self.scenarios:
            raise FieldError("risk", "weighs scenarios, but there are none; declare them.")
        return self
