"""The system without the components that are appraised."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from flowstore.components import Bus, Component, Effect, Element, Reserve, Storage
from flowstore.components.assembly import Assembly
from flowstore.declare.declaration import same
from flowstore.declare.fields import numbers_in
from flowstore.errors import FlowstoreError, InputError, suggestion
from flowstore.results import Result
from flowstore.results.cost_kinds import INVESTMENT_KINDS
from flowstore.results.numbers import without_noise
from flowstore.results.sizes import size_lines
from flowstore.results.summary import notable_costs, reserve_earnings
from flowstore.system import Origin, System, system_of

GIVE_ONE = "Give a `baseline` that says what would be there instead."


def appraised(system: System, names: Sequence[str], baseline: System | Result | None) -> tuple[str, ...]:
    """The names, checked. With a baseline, they default to those of all that differs from it."""
    choices = {name: each for name, each in system.components.items() if not isinstance(each, Bus | Effect)}
    if baseline is not None:
        _check_comparable(system.assembly, baseline)
        theirs = {each.name: each for each in baseline.assembly.components}

        def differs(name: str) -> bool:
            """As systems, so that a profile equals what a file made of it."""
            return name not in theirs or system_of(system.setting, [choices[name]]) != system_of(
                system.setting, [theirs[name]]
            )

        names = names or list(filter(differs, choices))
    elif not names:
        raise InputError(
            f"Name what is to be appraised. {suggestion('', choices)} Names follow the file in "
            "`flowstore appraise FILE NAME` and the system in `fs.appraise(system, names)`, or stand in the file as "
            "`appraisal: {components: [NAME]}`."
        )
    for name in (name for name in names if name not in choices):
        if name in system.components:
            problem = f"a {type(system.components[name]).__name__}; name the equipment."
        elif part := system.assembly.part_of.get(name):
            problem = f"a part of {part.declared.name!r}; name that, or give a `baseline` that lacks the part."
        else:
            problem = f"not in the system. {suggestion(name, choices)}"
        raise InputError(f"names {name!r}, which is {problem}", field="components")
    return tuple(names)


def _check_comparable(ours: Assembly, baseline: object) -> None:
    if not isinstance(baseline, System | Result):
        raise InputError(f"should be a System or a Result, but is a {type(baseline).__name__}.", field="baseline")
    theirs = baseline.assembly
    for what, arrays in (("steps", "stamps hours weight periods"), ("scenarios", "scenarios probability")):
        if not all(same(getattr(ours.horizon, name), getattr(theirs.horizon, name)) for name in arrays.split()):
            raise InputError(f"has other {what} than the system; give both the same.", field="baseline")
    currencies = ours.setting.currency, theirs.setting.currency
    if all(currencies) and currencies[0] != currencies[1]:
        raise InputError("is in {1}, but the system is in {0}; use one currency.".format(*currencies), field="baseline")


def labels_of(assembly: Assembly, names: Collection[str]) -> set[str]:
    """Those of the components, their parts and their flows."""
    return {label for label, part in assembly.part_of.items() if part.declared.name in names}


def buses_met(assembly: Assembly, labels: Collection[str]) -> set[str]:
    """The buses that the flows among some labels meet."""
    ports = (port for label, (_, port) in assembly.ports.items() if label in labels)
    return {bus for port in ports for bus in (port.flow.bus, port.to) if bus}


def without(system: System, names: Collection[str]) -> tuple[System, list[str]]:
    """What is left when the components go, with the buses that only they meet; and what the user should know of it."""
    assembly = system.assembly
    gone, warnings = labels_of(assembly, names), list(_credited_for_nothing(assembly, names))
    idle = buses_met(assembly, gone) - buses_met(assembly, assembly.ports.keys() - gone)
    kept = []
    for element in assembly.components:
        if element.name in {*names, *idle} or _is_a_rule_for(element, gone):
            continue
        changes = _without_mentions(element, gone)
        if isinstance(element, Reserve) and changes.get("providers") == []:
            if element.requirement is not None and numbers_in(element.requirement).any():
                problem = f"has no provider in the baseline. Add one, or appraise the reserve too. {GIVE_ONE}"
                raise InputError(problem, component=element.name, field="requirement")
            continue
        try:
            kept.append(element.replace(**changes) if changes else element)
        except InputError as error:
            error.problem = f"without {', '.join(names)}, {error.problem} {GIVE_ONE}"
            raise
        if isinstance(element, Component):
            warnings += [
                f"{element.name}: in the baseline, {field} lacks {', '.join(sorted(gone & {*getattr(element, field)}))}"
                ", so nothing comes from there. If something would, give a baseline that has it."
                for field in changes
            ]
    baseline = system_of(system.setting.replace(appraisal=None), kept)
    baseline.origin = Origin(system.origin.locate)
    return baseline, warnings


def _is_a_rule_for(element: Element, gone: set[str]) -> bool:
    """Whether it is no equipment, but only says something about one flow or storage that goes."""
    is_rule = not isinstance(element, Component | Bus | Effect | Reserve)
    return is_rule and any(isinstance(value, str) and value in gone for _, value in element)


def _without_mentions(element: Element, gone: set[str]) -> dict[str, Any]:
    """Lists of names lose those that go. So do mappings, but for a component's, whose keys may be its own flows."""
    changes: dict[str, Any] = {}
    for field, value in element:
        is_by_name = isinstance(value, Mapping) and not isinstance(element, Component)
        is_names = is_by_name or isinstance(value, tuple | list | set | frozenset)
        if is_names and all(isinstance(name, str) for name in value) and gone.intersection(value):
            left = [name for name in value if name not in gone]
            changes[field] = {name: value[name] for name in left} if is_by_name else left
    return changes


def _credited_for_nothing(assembly: Assembly, names: Collection[str]) -> Iterator[str]:
    """What goes with a component, though it would be there without the purchase."""
    demands = [
        part
        for part, port in assembly.ports.values()
        if not port.feeds and port.flow.fixed is not None and np.nan_to_num(numbers_in(port.flow.fixed)).any()
    ]
    demands += [
        part
        for part in assembly.parts.values()
        if part.owners and isinstance(part.element, Storage) and (numbers_in(part.element.fixed_loss) > 0).any()
    ]
    for name in dict.fromkeys(part.declared.name for part in demands if part.declared.name in names):
        yield f"{name}: has a demand of its own, which the baseline lacks too. {GIVE_ONE}"
    for label, plan in assembly.plans.items():
        if plan.existing and assembly.part_of[label].declared.name in names:
            yield (
                f"{label}: the baseline lacks the {plan.existing:g} existing too, so the saving is not that of the new "
                "part alone. For that, give a baseline with the existing size."
            )


def is_unbuilt(result: Result, names: Collection[str]) -> bool:
    """Whether each of some components has a chosen size of 0, and none runs, offers a reserve or costs anything."""
    assembly, labels = result.assembly, labels_of(result.assembly, names)
    empty = (line.labels[0] for line in size_lines(result) if line.is_chosen and not line.value)
    offers = reserve_earnings(result)["mean_offer"]
    return (
        {assembly.part_of[label].declared.name for label in empty} >= set(names)
        and not without_noise(result.flows)[:, result.flows.columns.isin(labels)].any()
        and not offers[offers.index.isin(labels, level="provider")].any()
        and not any(line.label in labels and line.kind not in INVESTMENT_KINDS for line in notable_costs(result))
    )


def options_for(baseline: System, system: System, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a rolling horizon, less the guidance for storages that the baseline lacks."""
    left, all_storages = (set(each.assembly.batch(Storage).labels) for each in (baseline, system))
    kept = dict(options)
    for name in ("end_values", "end_levels"):
        guide = kept.get(name)
        if isinstance(guide, Mapping | pd.DataFrame):
            kept[name] = {storage: profile for storage, profile in guide.items() if storage not in all_storages - left}
        elif isinstance(guide, Result) and left.isdisjoint(guide.assembly.batch(Storage).labels):
            del kept[name]
    return kept


@contextmanager
def blaming(what: str, fix: str) -> Iterator[None]:
    """Say in an error that it is of another system than the user's own."""
    try:
        yield
    except InputError as error:
        error.problem = f"{error.problem} That is in {what[0].lower()}{what[1:]}. {fix}"
        raise
    except FlowstoreError as error:
        error.args = (f"{what} has no solution. {fix}\n{error}",)
        raise
