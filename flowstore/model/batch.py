"""All declarations of one kind, read as arrays along one dimension."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from flowstore.declare.arrays import Bools, Floats
from flowstore.errors import InputError
from flowstore.time.horizon import Horizon
from flowstore.time.profiles import align

T_co = TypeVar("T_co", covariant=True)
Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Batch(Generic[T_co]):
    """Declarations that are modelled together, so that the number of linopy calls does not grow with them.

    Attributes:
        items: The declarations.
        labels: Their labels; the name of this index is that of their dimension.
        horizon: The steps that profiles are matched to.
        places: For each, the component that it belongs to and the path of fields that leads to it.
        lives: For each, the periods in which it exists.
    """

    items: Sequence[T_co]
    labels: pd.Index
    horizon: Horizon
    places: Sequence[tuple[str, str]]
    lives: Bools

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[T_co]:
        return iter(self.items)

    @property
    def dim(self) -> str:
        """The name of the dimension along which the items lie."""
        return str(self.labels.name)

    @property
    def coords(self) -> list[pd.Index]:
        """The dimensions of a series for each item."""
        return [self.labels, *self.horizon.coords]

    @property
    def alive(self) -> xr.DataArray:
        """Whether each item exists in each step."""
        if self.lives.all():
            return self.series(True)
        scenario_axes = [1] * len(self.horizon.scenario_coords)
        return self.series(self.lives[:, self.horizon.period].reshape(len(self), *scenario_axes, -1))

    @property
    def first_step(self) -> xr.DataArray:
        """True for the step in which each item begins to exist."""
        alive = self.alive.to_numpy()
        return self.series(alive & (np.cumsum(alive, axis=-1) == 1))

    def where(self, wanted: Callable[[T_co], object] | ArrayLike) -> Self:
        """The items for which a function or a mask is true."""
        kept = np.flatnonzero([bool(wanted(item)) for item in self] if callable(wanted) else wanted).tolist()
        return replace(
            self,
            items=[self.items[i] for i in kept],
            labels=self.labels[kept],
            places=[self.places[i] for i in kept],
            lives=self.lives[kept],
        )

    def given(self, field: str) -> Self:
        """The items on which a field is not None, as for a limit that may be 0."""
        return self.where(lambda item: getattr(item, field) is not None)

    def having(self, field: str) -> Self:
        """The items on which a field is neither None nor plainly zero."""

        def is_set(item: object) -> bool:
            value = getattr(item, field)
            return value is not None and not (isinstance(value, float | int) and value == 0)

        return self.where(is_set)

    def parts(self, field: str, kind: type[Part]) -> "Batch[Part]":
        """The declarations of one kind that are nested in a field, under the labels of their owners."""
        owners = self.where(lambda item: isinstance(getattr(item, field), kind))
        places = [(component, f"{path}{field}.") for component, path in owners.places]
        return Batch([getattr(item, field) for item in owners], owners.labels, self.horizon, places, owners.lives)

    def numbers(self, field: str, default: float = np.nan) -> xr.DataArray:
        """A field that holds one number or switch per item; None becomes the default."""
        return self.each([default if (value := getattr(item, field)) is None else value for item in self])

    def profile(
        self, field: str, default: float = np.nan, *, key: str | None = None, gaps: bool = False, endless: bool = False
    ) -> xr.DataArray:
        """A field that holds a profile, for each item and step.

        Args:
            field: The name of the field.
            default: What None and gaps become.
            key: The entry to read, if the field maps names to profiles.
            gaps: Whether steps may be left out, as for set points.
            endless: Whether infinity is accepted.
        """
        values = [getattr(item, field) if key is None else getattr(item, field).get(key) for item in self]
        if all(value is None or (isinstance(value, float) and np.isfinite(value)) for value in values):
            numbers = np.array([default if value is None else value for value in values], dtype=float)
            return self.series(numbers.reshape(-1, *[1] * len(self.horizon.shape)))
        aligned = np.full((len(self), *self.horizon.shape), default, dtype=float)
        for i, value in enumerate(values):
            if value is not None:
                try:
                    aligned[i] = align(value, self.horizon, gaps=gaps, endless=endless)
                except InputError as error:
                    raise self.error(i, field if key is None else f"{field}.{key}", error.problem) from None
        return self.series(np.where(np.isnan(aligned), default, aligned) if gaps else aligned)

    def total_limit(self, field: str) -> xr.DataArray:
        """A figure that limits a sum over the whole horizon, for each item and scenario; NaN where there is none."""
        limits = self.profile(field, gaps=True, endless=True)
        values: Floats = limits.to_numpy()
        varies = ~np.isclose(values, values[..., :1], rtol=0, atol=0, equal_nan=True)
        self.refuse(varies, field, "spans all periods, so it cannot vary by period.")
        return limits.isel(time=0, drop=True)

    def each(self, values: Any) -> xr.DataArray:
        """Label one value per item."""
        return xr.DataArray(np.asarray(values), coords=[self.labels])

    def series(self, values: Any) -> xr.DataArray:
        """Label an array that broadcasts to (items, [scenarios], steps)."""
        return xr.DataArray(np.broadcast_to(values, (len(self), *self.horizon.shape)), coords=self.coords)

    def error(self, position: int, field: str, problem: str) -> InputError:
        """An error about a field of one item."""
        component, path = self.places[position]
        return InputError(problem, component=component, field=path + field)

    def refuse(self, bad: ArrayLike, field: str, problem: str) -> None:
        """Raise for the first item for which the mask is true anywhere."""
        if (flagged := np.asarray(bad)).any():
            raise self.error(int(flagged.reshape(len(self), -1).any(axis=1).argmax()), field, problem)
