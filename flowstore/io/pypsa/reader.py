"""From a PyPSA network on disk to a `System`."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from flowstore.components import Bus, Element
from flowstore.errors import InputError
from flowstore.io.pypsa import constraints, dispatch, storages
from flowstore.io.pypsa.lines import PassiveBranches
from flowstore.io.pypsa.network import Asset, Network, parse_network
from flowstore.io.pypsa.translation import Translation
from flowstore.system import Origin, System
from flowstore.time.timeline import Risk


def read_network(path: str | Path) -> System:
    """The system with the same optimum as a PyPSA network in a netCDF file or a folder of CSV files.

    Raises:
        InputError: The network cannot be read, or holds things that would change the optimum and are not supported.
            The message names them all.
    """

    def locate(error: InputError) -> None:
        error.file = error.file or str(path)

    try:
        network = parse_network(Path(path))
        translation = Translation(network)
        elements, risk = _elements(translation), _risk(network)
        network.refusals.raise_any()
        system = System(translation.time, scenarios=network.scenarios or None, risk=risk).add(*elements)
    except InputError as error:
        locate(error)
        raise
    system.origin = Origin(locate, tuple(translation.warnings))
    return system


def _elements(translation: Translation) -> list[Element]:
    branches = PassiveBranches(translation)
    steps: list[tuple[str, Callable[[Asset, Translation], Iterable[Element]]]] = [
        ("buses", _bus),
        ("global_constraints", constraints.energy_limit),
        ("loads", dispatch.load),
        ("generators", dispatch.generator),
        ("stores", storages.storage),
        ("storage_units", storages.storage),
        ("links", dispatch.multiport),
        ("processes", dispatch.multiport),
        ("lines", branches.branch),
        ("transformers", branches.branch),
        ("global_constraints", constraints.size_limit),
        ("carriers", constraints.growth_limits),
    ]
    elements: list[Element] = []
    for kind, translate in steps:
        for asset in translation.network.assets[kind]:
            with translation.refusing(asset):
                elements += translate(asset, translation)
    return elements


def _bus(asset: Asset, translation: Translation) -> Iterator[Element]:
    for attribute in asset.values:
        if attribute.startswith("nom_"):
            asset.refuse(attribute, "is not supported; use a GlobalConstraint of type tech_capacity_expansion_limit.")
    labels: dict[str, Any] = {label: asset.text(label) for label in ("carrier", "unit")}
    yield Bus(translation.names[asset], **{label: text for label, text in labels.items() if text not in ("", "None")})


def _risk(network: Network) -> Risk | None:
    """PyPSA does not save a risk preference, but it saves `n.meta`, where the user can put one."""
    preference = network.meta.get("risk_preference") if isinstance(network.meta, Mapping) else None
    if preference is None:
        return None
    try:
        return Risk(level=preference["alpha"], weight=preference["omega"])
    except (InputError, KeyError, TypeError):
        network.refusals.add("Network", "meta.risk_preference", "needs an alpha in [0, 1) and an omega in [0, 1].")
        return None
