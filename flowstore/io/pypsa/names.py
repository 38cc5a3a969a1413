"""Unique names for components, which in PyPSA need only be unique within their kind."""

import re

from flowstore.io.pypsa.network import Asset, Network

_PRECEDENCE = (
    "buses",
    "stores",
    "storage_units",
    "generators",
    "links",
    "processes",
    "lines",
    "transformers",
    "loads",
    "global_constraints",
)
_PART = re.compile(
    r"(.+?)\.(charge|discharge|back|p\d*|inner|connection(\.\w+)?|switching|e_sum|growth_\d+)", re.DOTALL
)


def unique_names(network: Network) -> dict[Asset, str]:
    """The first kind to claim a name keeps it; the others get their kind behind it, as in "battery (Link)"."""
    assets = [asset for kind in _PRECEDENCE for asset in network.assets[kind]]
    original = {asset.name for asset in (*assets, *network.assets["carriers"])}
    names: dict[Asset, str] = {}
    taken: set[str] = set()
    for asset in assets:
        name, part = asset.name, _PART.fullmatch(asset.name)
        if name in taken or (part and part[1] in original):
            while name in taken or name in original:
                name = f"{name} ({asset.kind.title})"
        names[asset] = name
        taken.add(name)
    return names
