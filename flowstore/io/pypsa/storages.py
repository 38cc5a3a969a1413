"""Stores and storage units, as the library's components of the same names."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from flowstore.components import Element
from flowstore.io.pypsa.network import Asset, Value
from flowstore.io.pypsa.translation import Translation
from flowstore.library.pypsa.base import Boundary
from flowstore.library.pypsa.storage_unit import StorageUnit
from flowstore.library.pypsa.store import Store

CLASSES: dict[str, type[Store | StorageUnit]] = {"Store": Store, "StorageUnit": StorageUnit}

_SCALED_BY_SIZE = {"Store": ("e_min_pu", "e_max_pu"), "StorageUnit": ("p_min_pu", "p_max_pu", "max_hours")}


def boundary(asset: Asset) -> Boundary:
    """A storage's switches for where its level begins."""
    return Boundary(*map(asset.flag, CLASSES[asset.kind.title]._switches))


def initial_level(asset: Asset) -> Value:
    """A storage's declared level before the first snapshot."""
    return asset[CLASSES[asset.kind.title]._initial]


def storage(asset: Asset, translation: Translation) -> Iterator[Element]:
    """Only the attributes that differ from their defaults are passed on."""
    kind, name = CLASSES[asset.kind.title], translation.names[asset]
    sizing, share = translation.sizing(asset)
    values = {key: asset[key] for key in (*asset.kind.varying, kind._initial, "max_hours") if asset.has(key)}
    if isinstance(share, np.ndarray):
        values |= {key: asset[key] * share for key in _SCALED_BY_SIZE[asset.kind.title]}
    if asset.has("standing_loss") and asset.has(kind._initial):
        # PyPSA's code spares the initial level its loss, and in those steps the loss acts on nothing else.
        first = boundary(asset).first_steps(translation.horizon, translation.network.alive(asset))
        values["standing_loss"] = np.where(first, 0.0, asset["standing_loss"])
    if () < translation.network.version < (1,) and translation.snapshots.period is not None and boundary(asset).cyclic:
        translation.warnings.append(
            f"{name}: is read as PyPSA 1 reads it, so it cycles over the whole horizon. The older version that wrote "
            f"the file cycled in each period by default; for that, set {kind._switches[1]}."
        )

    fields: dict[str, Any] = {
        key: translation.set_points(value) if key.endswith("_set") else translation.profile(value)
        for key, value in values.items()
    }
    fields |= {key: curve for key, curve in asset.curves.items() if key == "marginal_cost"}
    fields |= {switch: asset.flag(switch) for switch in kind._switches if asset.has(switch)}
    fields |= {"sign": asset.number("sign")} if asset.has("sign") else {}
    fields |= {"carrier": asset.text("carrier")} if asset.text("carrier") else {}
    translation.size_labels[asset] = name if kind is Store else f"{name}.discharge"
    yield kind(name, translation.bus(asset), **sizing | translation.life(asset) | fields)
