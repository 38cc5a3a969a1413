"""The outcomes of all points as one dataset and one table."""

import errno
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from flowstore.errors import InputError
from flowstore.io.atomic import atomic_file
from flowstore.io.spreadsheets import write_csv, write_workbook
from flowstore.results.display import Display, Displayed
from flowstore.results.from_solution import step_coords
from flowstore.studies.sweep.points import Points
from flowstore.studies.sweep.summary import summary
from flowstore.studies.sweep.task import Outcome
from flowstore.time.horizon import Horizon

_FACTS = ("status", "objective", "gap", "reason", "warnings")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Displayed):
    """What `sweep` gives. A point without a result has NaN for its numbers, and a `reason`.

    Attributes:
        dataset: All numbers, with a dimension for each path of a grid, or `point` for a list.
        table: A row for each point: its values, its status and its totals, such as "sizes: battery".
    """

    dataset: xr.Dataset
    table: pd.DataFrame

    def save(self, path: str | PathLike[str]) -> None:
        """Write the table to a `.csv` or `.xlsx` file, or the dataset to a `.nc` file, with zoned stamps in UTC."""
        file = Path(path)
        check_suffix(file)
        with atomic_file(file) as staged:
            if file.suffix.lower() == ".csv":
                write_csv(self.table, staged)
            elif file.suffix.lower() == ".xlsx":
                write_workbook({"sweep": self.table}, staged)
            else:
                _write_netcdf(self.dataset, staged)

    def _display(self) -> Display:
        return summary(self.table)


def check_suffix(file: Path) -> None:
    """Refuse a name that `Sweep.save` has no format for."""
    if file.suffix.lower() not in (".csv", ".xlsx", ".nc"):
        raise InputError("A sweep is saved as .csv, .xlsx or .nc; end the name in one of them.", file=str(file))


def gathered(points: Points, outcomes: Sequence[Outcome], horizon: Horizon) -> Sweep:
    """Join the outcomes, which are in the order of the points."""
    dims, shape = list(points.shape), tuple(points.shape.values())
    columns: dict[str, Any] = {
        path: values.set_dims(points.shape).to_numpy().ravel() for path, values in points.coords.items()
    }
    variables, coords = {}, dict[str, Any](points.coords)
    for name in _FACTS:
        columns[name] = pd.Series([getattr(outcome, name) for outcome in outcomes]).to_numpy()
        variables[name] = dims, columns[name].reshape(shape)

    found = [outcome.figures | outcome.series for outcome in outcomes]
    dim_of = {name: dim for each in found for name, (dim, _) in each.items()}
    over_time = {name for outcome in outcomes for name in outcome.series}
    for dim in dict.fromkeys(dim_of.values()):
        labels = {label: None for each in found for own, numbers in each.values() if own == dim for label in numbers}
        coords[dim] = np.array(list(labels), dtype=object)
    for name, dim in dim_of.items():
        steps = horizon.coords if name in over_time else []
        values = _stacked([each[name][1] if name in each else {} for each in found], coords[dim], steps)
        if name == "costs":  # A result leaves out what costs nothing.
            values[np.isnan(values) & ~np.isnan(columns["objective"])[:, None]] = 0.0
        variables[name] = [*dims, dim, *(str(index.name) for index in steps)], values.reshape(*shape, *values.shape[1:])
        if steps:
            coords |= {str(index.name): index for index in steps} | step_coords(horizon)
        else:
            columns |= {f"{name}: {label}": column for label, column in zip(coords[dim], values.T, strict=True)}
    return Sweep(xr.Dataset(variables, coords), pd.DataFrame(columns))


def _stacked(by_point: list[dict[str, Any]], labels: np.ndarray, steps: list[pd.Index]) -> np.ndarray:
    position, shape = {label: i for i, label in enumerate(labels)}, tuple(map(len, steps))
    values = np.full((len(by_point), len(labels), *shape), np.nan)
    for point, by_label in enumerate(by_point):
        for label, numbers in by_label.items():
            values[point, position[label]] = np.reshape(numbers, shape)
    return values


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    stored = dataset.copy()
    for name, variable in dataset.variables.items():
        if isinstance(variable.dtype, pd.DatetimeTZDtype):
            stored.coords[name] = variable.dims, pd.DatetimeIndex(variable.data).tz_convert(None), {"timezone": "UTC"}
        elif variable.dtype == object and not variable.size:
            stored[name] = variable.astype(str)
    # A netCDF name begins with a letter or a digit, and holds no slash.
    names = {name: str(name).replace("/", "_") for name in dataset.variables}
    names = {old: new if new[0].isalnum() else f"_{new}" for old, new in names.items()}
    try:
        stored.rename({old: new for old, new in names.items() if old != new}).to_netcdf(path, engine="netcdf4")
    except RuntimeError as error:  # How HDF5 reports a full disk.
        raise OSError(errno.EIO, str(error)) from error
