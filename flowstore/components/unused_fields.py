"""Fields that were set but change nothing.

A class says in `_refines` which of its fields only refine others, as `{field: (one of these is needed, ...)}`.
"""

from collections.abc import Iterator

from flowstore.components.assembly import Assembly
from flowstore.components.component import Component, Element
from flowstore.components.flow import Flow
from flowstore.components.storage import Storage
from flowstore.components.terminals import Sink, Source
from flowstore.declare.declaration import Declaration, same
from flowstore.declare.nesting import Keys, nested
from flowstore.patterns.invest import Invest


def unused_fields(assembly: Assembly) -> Iterator[str]:
    """A warning for each, in what the user declared."""
    has_periods = not assembly.horizon.periods.empty
    for component in assembly.components:
        for keys, why in (*_without_their_base(component), *_out_of_place(component, has_periods=has_periods)):
            yield f"{component.name}: {'.'.join(map(str, keys))} has no effect{why}"


def _without_their_base(component: Element) -> Iterator[tuple[Keys, str]]:
    for keys, declaration in nested(component, Declaration):
        for field, needed in getattr(declaration, "_refines", {}).items():
            if _is_changed(declaration, field) and not any(_is_given(declaration, path) for path in needed):
                yield (*keys, field), f" without {' or '.join(needed)}. Set that, or drop it."


def _out_of_place(component: Element, *, has_periods: bool) -> Iterator[tuple[Keys, str]]:
    if isinstance(component, Source | Sink | Storage):
        for keys, flow in nested(component, Flow):
            if flow.name:
                yield (*keys, "name"), ", as only a converter labels its flows by name. Drop it."
    if not (isinstance(component, Component) and type(component).__module__.startswith("flowstore.")):
        return  # A third party's class may have uses of its own for the fields below.
    if not has_periods:
        pays_off = _is_given(component, "overnight_cost")
        for field in ("per_period", *["lifetime"] * (not pays_off)):
            if getattr(component, field, None) not in (None, False, float("inf")):
                yield (field,), ", as the timeline has no periods."
    if component.build_year is None or component.lifetime is not None:
        for keys, plan in nested(component, Invest):
            # With a discount rate, the warning about that asks for the overnight cost already.
            is_for_annuity = _is_given(plan, "overnight_cost") or _is_given(plan, "discount_rate")
            if plan.lifetime not in (None, component.lifetime) and not is_for_annuity:
                yield (*keys, "lifetime"), " without overnight_cost. To end its life, set the component's lifetime."


def _is_changed(declaration: Declaration, field: str) -> bool:
    default = type(declaration).model_fields[field].default
    value = getattr(declaration, field)
    return field in declaration.model_fields_set and value is not None and not same(value, default)


def _is_given(declaration: Declaration | None, path: str) -> bool:
    """A 0 that was given is not left out, as it may be one point of a sweep."""
    field, _, rest = path.partition(".")
    if declaration is None or field not in declaration.model_fields_set:
        return False
    value = getattr(declaration, field)
    return _is_given(value, rest) if rest else not (value is None or (isinstance(value, tuple) and not value))
