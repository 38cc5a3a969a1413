"""Loads, generators, links and processes, as sinks, sources, links and converters."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from flowstore.components import Bus, Converter, Effect, Element, Flow, Link, Sink, Source
from flowstore.declare.curves import Points
from flowstore.declare.declaration import FieldError, same
from flowstore.io.pypsa.network import Asset, Value
from flowstore.io.pypsa.operation import Operation
from flowstore.io.pypsa.translation import Translation
from flowstore.library.pypsa import PypsaDelay, PypsaSwitching

Ports = dict[str, tuple[str, Value]]
"""A flow's name → its bus, and what that bus receives per unit of dispatch."""
Curves = Mapping[str, Points]
"""For some of those flows, the curve that a converter multiplies that by."""


def load(asset: Asset, translation: Translation) -> Iterator[Element]:
    """A sink, which runs backwards where the load is negative."""
    demand = asset["p_set"] * -asset["sign"] + 0.0
    two_way: dict[str, Any] = {"relative_min": -1} if np.any(demand < 0) else {}
    yield Sink(translation.names[asset], Flow(translation.bus(asset), fixed=translation.profile(demand), **two_way))


def generator(asset: Asset, translation: Translation) -> Iterator[Element]:
    """A source, or with a sign of -1 a sink."""
    name, bus, sign = translation.names[asset], translation.bus(asset), asset["sign"]
    operation = Operation(asset, translation, *translation.size(asset))
    fields = operation.flow_fields()
    if asset.has("e_sum_min") or asset.has("e_sum_max"):
        yield from _energy_sums(asset, translation, fields)
    if asset in translation.effects:
        fields["effects"] = translation.effects[asset]
    if asset in translation.primary_effects:
        points, primary = asset.curves["efficiency"], f"{name}.primary"
        if any(load and efficiency <= 0 for load, efficiency in points.items()):
            raise FieldError("efficiency", "is 0 or less at a point of its curve, so it has no emissions; raise it.")
        curves = {"primary": {load: load / efficiency for load, efficiency in points.items() if load}}
        yield Bus(primary)
        yield Sink(f"{primary}.use", Flow(primary, effects=translation.primary_effects[asset]))
        yield from _behind_converter(
            asset, translation, fields, {"bus": (bus, sign), "primary": (primary, 1.0)}, curves
        )
    elif isinstance(sign, float) and abs(sign) == 1:
        yield (Source if sign > 0 else Sink)(name, Flow(bus, **fields), **translation.life(asset))
    else:
        yield from _behind_converter(asset, translation, fields, {"bus": (bus, sign)}, {})
    yield from _finish(operation, name)


def _energy_sums(asset: Asset, translation: Translation, fields: dict[str, Any]) -> Iterator[Element]:
    """Totals of the flow if their weighting is that of costs, and else an effect that makes up the difference."""
    limits = {
        side: translation.profile(asset[f"e_sum_{side}"]) for side in ("min", "max") if asset.has(f"e_sum_{side}")
    }
    horizon = translation.horizon
    weight = horizon.hours * horizon.total_weight
    if np.allclose(translation.snapshots.generators, weight, rtol=1e-12, atol=0):
        fields |= {f"total_{side}": limit for side, limit in limits.items()}
    elif translation.network.alive(asset).any():
        name = f"{translation.names[asset]}.e_sum"
        per_amount = translation.unweighted(translation.snapshots.generators, weight, asset, "e_sum_min or e_sum_max")
        translation.effects[asset][name] = translation.profile(per_amount)
        yield Effect(name, minimum=limits.get("min"), maximum=limits.get("max"))


def multiport(asset: Asset, translation: Translation) -> Iterator[Element]:
    """A link or a process: a `Link` where that says the same, and else a converter with the flows p0, p1 and so on."""
    name, life = translation.names[asset], translation.life(asset)
    operation = Operation(asset, translation, *translation.size(asset))
    fields, (ports, curves) = operation.flow_fields(), _ports(asset, translation)
    delays, link = _delays(asset, ports), None if curves else _as_link(asset, translation, fields, ports)
    if link is not None and (later := _as_delay_of_link(delays, link, translation)) is not None:
        yield Link(name, ports["p0"][0], ports["p1"][0], **link, **later, **life)
        yield from _finish(operation, name)
        return
    for port, delay in delays.items():
        (bus, factor), sent = ports[port], f"{name}.{port}.sent"
        profiles: dict[str, Any] = {
            "factor": translation.profile(factor),
            "weighting": translation.profile(translation.snapshots.generators),
        }
        yield Bus(sent)
        yield PypsaDelay(f"{name}.{port}.delay", from_bus=sent, to_bus=bus, **delay, **profiles, **life)
        ports[port] = sent, 1.0
    from_bus, drawn = ports["p0"]
    if not same(drawn, -1.0) or "p0" in curves:
        yield from _behind_converter(asset, translation, fields, ports, curves)
        yield from _finish(operation, name)
    else:
        del ports["p0"]
        yield _converter(name, Flow(from_bus, name="p0", **fields), ports, curves, translation, life)
        yield from _finish(operation, f"{name}.p0")


def _ports(asset: Asset, translation: Translation) -> tuple[Ports, Curves]:
    ports: Ports = {}
    curves = {}
    for port in dict.fromkeys(("bus0", "bus1", *asset.ports)):
        number = port.removeprefix("bus")
        is_link = asset.kind.title == "Link"
        suffix = "" if is_link and number == "1" else number
        attribute = f"efficiency{suffix}" if is_link else f"rate{suffix}"
        factor = -1.0 if is_link and number == "0" else asset[attribute]
        if points := asset.curves.get(attribute):
            rates = {load: load * value for load, value in points.items() if load}
            if min(rates.values()) < 0 < max(rates.values()):
                raise FieldError(attribute, "is a curve that changes its sign, which is not supported; use two ports.")
            factor = -1.0 if min(rates.values()) < 0 else 1.0
            curves[f"p{number}"] = {load: abs(rate) for load, rate in rates.items()}
        ports[f"p{number}"] = translation.bus(asset, port), factor
    return ports, curves


def _delays(asset: Asset, ports: Ports) -> dict[str, dict[str, Any]]:
    """`delay` and `cyclic_delay` of each port that has one. PyPSA drops a fraction, and never delays a link's input."""
    suffixes = {port: port.removeprefix("p") for port in ports}
    if asset.kind.title == "Link":
        suffixes = {port: "" if suffix == "1" else suffix for port, suffix in suffixes.items() if suffix != "0"}
    return {
        port: {"delay": delay, "cyclic_delay": asset.flag(f"cyclic_delay{suffix}")}
        for port, suffix in suffixes.items()
        if (delay := int(asset.number(f"delay{suffix}"))) > 0
    }


def _as_delay_of_link(
    delays: dict[str, dict[str, Any]], link: dict[str, Any], translation: Translation
) -> dict[str, Any] | None:
    """A `Link` delays as PyPSA does if that is by whole, even steps, one way, and at a steady efficiency."""
    if not delays:
        return {}
    hours, weighting = translation.horizon.hours, translation.snapshots.generators
    if "p0" in delays or not isinstance(link.get("efficiency"), float) or np.ptp(hours) or np.ptp(weighting):
        return None
    if weighting[0] <= 0 or delays["p1"]["delay"] % weighting[0]:
        return None
    return delays["p1"] | {"delay": float(delays["p1"]["delay"] / weighting[0] * hours[0])}


def _as_link(asset: Asset, translation: Translation, fields: dict[str, Any], ports: Ports) -> dict[str, Any] | None:
    """A `Link` needs fewer variables. Its way back is a flow of its own, which PyPSA's equals only if it is free."""
    (from_bus, drawn), (to_bus, efficiency), *others = ports.values()
    if others or from_bus == to_bus or not same(drawn, -1.0):
        return None
    if fields.keys() - {"size", "relative_min", "relative_max", "cost"}:
        return None
    if np.min(efficiency) <= 0 or np.max(efficiency) > 1 or np.min(asset["p_max_pu"]) < 0:
        return None
    link = {field: value for field, value in fields.items() if field != "relative_min"}
    if "relative_min" not in fields:
        return link | {"efficiency": translation.profile(efficiency)}
    symmetric = np.all(asset["p_min_pu"] == -asset["p_max_pu"])
    return link | {"two_way": True} if symmetric and same(efficiency, 1.0) and "cost" not in fields else None


def _converter(
    name: str, dispatch: Flow, ports: Ports, curves: Curves, translation: Translation, life: dict[str, Any]
) -> Converter:
    outputs = []
    for port, (bus, factor) in ports.items():
        two_way: dict[str, Any] = {"relative_min": -1} if dispatch.is_two_way or np.any(factor < 0) else {}
        outputs.append(Flow(bus, name=port, **two_way))
    factors = {port: translation.profile(factor) for port, (_, factor) in ports.items()}
    given: dict[str, Any] = {"curves": curves} if curves else {}
    return Converter(name, inputs=[dispatch], outputs=outputs, factors=factors, **given, **life)


def _behind_converter(
    asset: Asset, translation: Translation, fields: dict[str, Any], ports: Ports, curves: Curves
) -> Iterator[Element]:
    """A dispatch that is the flow at none of its buses gets a bus of its own."""
    name, life = translation.names[asset], translation.life(asset)
    dispatch = Flow(f"{name}.inner", **fields)
    passed_on = Flow(dispatch.bus, name="p", relative_min=-1 if dispatch.is_two_way else 0)
    if curves:
        passed_on = passed_on.replace(size=dispatch.size)
    yield Bus(dispatch.bus)
    yield Source(name, dispatch, **life)
    yield _converter(f"{name}.connection", passed_on, ports, curves, translation, life)


def _finish(operation: Operation, label: str) -> Iterator[Element]:
    asset, translation = operation.asset, operation.translation
    translation.size_labels[asset] = label
    if floors := operation.floors():
        yield PypsaSwitching(f"{translation.names[asset]}.switching", flow=label, **floors)
