"""Lines and transformers, as lines with a reactance per unit."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from flowstore.components import Element, Line
from flowstore.declare.declaration import FieldError
from flowstore.errors import suggestion
from flowstore.io.pypsa import standard_types
from flowstore.io.pypsa.network import Asset, Value
from flowstore.io.pypsa.translation import Translation
from flowstore.library.pypsa.base import relative_limit
from flowstore.patterns.invest import Invest


class PassiveBranches:
    """The lines and transformers of a network, and the grids that they form."""

    def __init__(self, translation: Translation) -> None:
        self.translation = translation
        assets = translation.network.assets
        self.types = {
            "Line": _types(standard_types.LINE_TYPES, standard_types.LINE_COLUMNS, assets["line_types"]),
            "Transformer": _types(
                standard_types.TRANSFORMER_TYPES, standard_types.TRANSFORMER_COLUMNS, assets["transformer_types"]
            ),
        }
        self.graph: nx.MultiGraph[str] = nx.MultiGraph()
        self.graph.add_edges_from(
            (each.text("bus0"), each.text("bus1")) for each in assets["lines"] + assets["transformers"]
        )

    @cached_property
    def alternating(self) -> set[str]:
        """The buses of grids whose first bus is AC. In the others, resistance divides the flow."""
        buses = self.translation.buses
        position = {name: i for i, name in enumerate(buses)}
        islands = [island & buses.keys() for island in nx.connected_components(self.graph)]
        return {
            name
            for island in islands
            if island and buses[min(island, key=position.__getitem__)].text("carrier") == "AC"
            for name in island
        }

    @cached_property
    def bridges(self) -> set[frozenset[str]]:
        """The ends of the branches that are part of no loop."""
        return set(map(frozenset, nx.bridges(self.graph)))

    def branch(self, asset: Asset, translation: Translation) -> Iterator[Element]:
        """A line or a transformer."""
        name, ends = translation.names[asset], (translation.bus(asset, "bus0"), translation.bus(asset, "bus1"))
        if asset.text("type"):
            self._apply_type(asset)
        if np.any(asset["phase_shift_min"] < asset["phase_shift_max"]):
            asset.refuse("phase_shift_min", "an optimised phase shift is not supported; give a fixed phase_shift.")
        size, share = translation.size(asset)
        shift = np.radians(asset["phase_shift"])
        available = self._within_angle(asset, size, relative_limit(size, asset["s_max_pu"] * share), shift)
        fields: dict[str, Any] = translation.life(asset)
        if np.any(available != 1):
            fields["relative_max"] = translation.profile(available)
        if np.any(shift):
            fields["phase_shift"] = translation.profile(shift)
        translation.size_labels[asset] = name
        yield Line(name, *ends, size=size, reactance=self._reactance(asset), **fields)

    def _apply_type(self, asset: Asset) -> None:
        """A type overrules the impedances, and for a transformer also the rating, the tap ratio and the shift."""
        known, name = self.types[asset.kind.title], asset.text("type")
        if name not in known:
            raise FieldError("type", f"{name!r} is unknown. {suggestion(name, known)}")
        figures, parallel = known[name], asset.number("num_parallel")
        if asset.kind.title == "Line":
            r, x = (figures[column] * asset.number("length") for column in ("r_per_length", "x_per_length"))
        else:
            r = figures["vscr"] / 100
            x = math.sqrt(max((figures["vsc"] / 100) ** 2 - r**2, 0))
            taps = asset.number("tap_position") - figures["tap_neutral"]
            asset.values |= {"s_nom": figures["s_nom"], "tap_ratio": 1 + taps * figures["tap_step"] / 100}
            if "phase_shift" not in asset.series:
                asset.values["phase_shift"] = figures["phase_shift"]
        asset.values |= {"r": _ratio(r, parallel), "x": _ratio(x, parallel)}

    def _per_unit(self, asset: Asset, impedance: str) -> float:
        if asset.kind.title == "Line":
            return _ratio(asset.number(impedance), self.translation.buses[asset.text("bus0")].number("v_nom") ** 2)
        return _ratio(asset.number(impedance) * asset.number("tap_ratio"), asset.number("s_nom"))

    def _reactance(self, asset: Asset) -> float:
        impedance = "x" if asset.text("bus0") in self.alternating else "r"
        reactance = self._per_unit(asset, impedance)
        if math.isfinite(reactance):
            return reactance
        if frozenset(asset.ports.values()) not in self.bridges:
            base = "v_nom" if asset.kind.title == "Line" else "s_nom"
            asset.refuse(impedance, f"is infinite per unit; give it a number, and {base} and num_parallel one above 0.")
        return 0.0

    def _within_angle(self, asset: Asset, size: Invest | float | None, available: Value, shift: Value) -> Value:
        """The share of the size that keeps the difference in angle within v_ang_max."""
        if not asset.has("v_ang_max") or (asset.kind.title == "Line" and self.translation.carrier(asset) != "AC"):
            return available
        reactance = self._per_unit(asset, "x")
        largest = size.maximum if isinstance(size, Invest) else size
        if reactance == 0 or largest == 0:
            return available
        allowed = (np.radians(asset["v_ang_max"]) - np.abs(shift)) / reactance
        if largest is not None and np.all(allowed >= available * largest):
            return available
        if not isinstance(size, float) or np.any(shift):
            asset.refuse("v_ang_max", "is supported only for a given s_nom and without a phase shift; remove it.")
            return available
        return np.asarray(np.minimum(available, allowed / size))


def _types(
    standard: dict[str, tuple[float, ...]], columns: tuple[str, ...], own: list[Asset]
) -> dict[str, dict[str, float]]:
    """As in PyPSA, a file cannot redefine a standard type."""
    rows = {asset.name: tuple(map(asset.number, columns)) for asset in own} | standard
    return {name: dict(zip(columns, map(float, row), strict=True)) for name, row in rows.items()}


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.inf
