"""The arguments of a rolling run, and a result that remembers them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from flowstore.errors import InputError
from flowstore.results import Result
from flowstore.solvers import Progress, Settings
from flowstore.studies.rolling.forecast import Forecast
from flowstore.studies.rolling.guide import Source
from flowstore.studies.rolling.spans import Length


@dataclass(frozen=True)
class Arguments:
    """Those of `rolling`, but for the system."""

    window: Length
    lookahead: Length = 0
    forecast: Forecast | None = None
    known: Length = 0
    pace: bool | Result = False
    end_values: Source | None = None
    end_levels: Source | None = None
    gap: float | None = None
    time_limit: float | None = None
    options: Mapping[str, bool | int | float | str] | None = None
    progress: Callable[[Progress], None] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.pace, bool | Result):
            kind = type(self.pace).__name__
            raise InputError(f"should be True, False or an earlier Result, but is a {kind}.", field="pace")
        if self.known and self.forecast is None:
            raise InputError("needs a forecast; without one, each window knows all that it sees.", field="known")

    @property
    def settings(self) -> Settings:
        """For the solve of each window."""
        return Settings(gap=self.gap, time_limit=self.time_limit, options=self.options or {}, progress=self.progress)


@dataclass(frozen=True, eq=False, repr=False)
class RollingResult(Result):
    """So that an appraisal can run its baseline in the same way."""

    arguments: Arguments = field(kw_only=True)

    def __reduce__(self) -> tuple[Any, ...]:
        """As in a file, the arguments are left behind: a function among them may not pickle."""
        return partial(Result, **{each.name: getattr(self, each.name) for each in fields(Result)}), ()


def with_arguments(result: Result, arguments: Arguments) -> RollingResult:
    """The result of a run that had these."""
    return RollingResult(**{each.name: getattr(result, each.name) for each in fields(Result)}, arguments=arguments)
