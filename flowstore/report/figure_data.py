"""Figures as compact data for the page's script."""

import zlib
from base64 import b64encode
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import NDArray

TITLE_HEIGHT = 60


class FigureData:
    """Figures as JSON, whose arrays of numbers are compressed and stored once.

    Attributes:
        figures: Each with `{"packed": position}` in the place of an array.
        arrays: Each with its type, its shape and its deflated bytes in base64.
        size: The length of all those bytes.
    """

    def __init__(self) -> None:
        self.figures: list[dict[str, Any]] = []
        self.arrays: list[dict[str, Any]] = []
        self.size = 0
        self._positions: dict[tuple[str, tuple[int, ...], bytes], int] = {}

    def add(self, figure: go.Figure) -> int:
        """Take in a figure without its title, which the page sets as text, and give its position."""
        layout = figure.layout.to_plotly_json()
        del layout["title"]
        layout["height"] -= TITLE_HEIGHT
        layout["margin"]["t"] -= TITLE_HEIGHT
        self.figures.append(self._plain({"data": [trace.to_plotly_json() for trace in figure.data], "layout": layout}))
        return len(self.figures) - 1

    def _plain(self, value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: self._plain(inner, name) for name, inner in value.items()}
        if isinstance(value, np.ndarray) and value.dtype.kind in "fM" and key in ("x", "y", "z"):
            return {"packed": self._packed(value, is_position=key == "x")}
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return [self._plain(inner) for inner in value] if isinstance(value, list | tuple) else value

    def _packed(self, values: NDArray[Any], *, is_position: bool) -> int:
        """Values keep seven digits, more than a plot shows. Times are kept as their gaps, which compress well."""
        if values.dtype.kind == "M":
            kind, numbers = "times", np.diff(values.astype("datetime64[ms]").astype("int64"), prepend=0).astype("<f8")
        else:
            kind, numbers = ("float64", values.astype("<f8")) if is_position else ("float32", values.astype("<f4"))
        key = kind, numbers.shape, numbers.tobytes()
        if key not in self._positions:
            self._positions[key] = len(self.arrays)
            deflated = b64encode(zlib.compress(key[2], 4)).decode()
            self.arrays.append({"type": kind, "shape": numbers.shape, "bytes": deflated})
            self.size += len(deflated)
        return self._positions[key]
