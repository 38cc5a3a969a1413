"""Turn the sizes that a result has chosen into given ones."""

import math

from flowstore.components import Element
from flowstore.components.assembly import Assembly
from flowstore.components.setting import Setting
from flowstore.declare.nesting import Keys, changed, nested
from flowstore.errors import InputError
from flowstore.patterns.invest import Invest, negligible_size
from flowstore.results import Result
from flowstore.system import System


def fix_sizes(system: System, result: Result) -> System:
    """A copy of the system in which each open size is that of the result, which may be on another timeline.

    An `Invest` stays, with its minimum and maximum at the chosen size, so that its costs and effects still count.
    """
    if not (isinstance(system, System) and isinstance(result, Result)):
        raise InputError("`fix_sizes` takes a System and then a Result.")
    sizes = ChosenSizes(result)
    fixed = system.replace(*(sizes.fixed(component, system.setting) for component in system.components.values()))
    fixed.origin = system.origin
    for label, plan in fixed.assembly.plans.items():
        if not plan.is_given and plan != Invest():  # A plain Invest() follows from another size.
            component, field = fixed.assembly.as_declared(label, size_field(fixed.assembly, label))
            problem = "is opened by the component's own code; declare it as given, or give its class `with_sizes`."
            raise InputError(problem, component=component, field=field)
    return fixed


def size_field(assembly: Assembly, label: str) -> str:
    """The field that holds the size with this label."""
    return "size" if label in assembly.ports else "capacity"


class ChosenSizes(dict[str, float]):
    """Those of a result, by label."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.sizes)
        self.negligible = negligible_size(result.flows.to_numpy())

    def __missing__(self, label: str) -> float:
        raise InputError(
            "has an open size, but the result has none with this label; give it a number.", component=label
        )

    def fixed(self, component: Element, setting: Setting) -> Element:
        """A copy of a component with these sizes."""
        try:
            component = component.with_sizes(self)
            changes = {
                keys: _pinned(plan, self[label] / scale, self.negligible / scale, label)
                for keys, plan in nested(component, Invest)
                for label, scale in _fed_by(component, keys, plan, setting)[:1]
            }
            fixed: Element = changed(component, changes) if changes else component
        except InputError as error:
            raise InputError(error.problem, component=error.component or component.name, field=error.field) from None
        return fixed


def _fed_by(component: Element, keys: Keys, plan: Invest, setting: Setting) -> list[tuple[str, float]]:
    """The labels that a declared size turns into, and by what factor: a composite may state it in other units."""
    step = plan.existing or 1.0
    grown = changed(component, {keys: plan.replace(existing=plan.existing + step)})
    before, after = (Assembly(setting, [each]).plans for each in (component, grown))
    growth = {label: after[label].existing - before[label].existing for label in before if label in after}
    return [(label, amount / step) for label, amount in growth.items() if amount > 0]


def _pinned(plan: Invest, size: float, negligible: float, label: str) -> Invest:
    new, rounding = _whole_modules(size - plan.existing, plan.module), max(negligible, 1e-9 * plan.existing)
    if new < -rounding:
        raise InputError(
            f"has a size of {size:g} in the result, less than the {plan.existing:g} existing.", component=label
        )
    new = 0.0 if new <= rounding else new
    if plan.optional and not new:
        plan = plan.replace(**{price: 0.0 for price in ("fixed_cost", "fixed_overnight_cost") if getattr(plan, price)})
    return plan.replace(minimum=new, maximum=new, optional=False, module=None)


def _whole_modules(size: float, module: float | None) -> float:
    if not module:
        return size
    count = round(size / module)
    return count * module if math.isclose(count, size / module, rel_tol=1e-6, abs_tol=1e-6) else size
