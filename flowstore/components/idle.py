"""Fields that were set but change nothing, because the field that they refine was left out."""

from collections.abc import Iterator

from flowstore.components.assembly import Assembly
from flowstore.components.flow import Flow
from flowstore.declaration import Declaration
from flowstore.patterns.invest import Invest

_REFINES: dict[type[Declaration], dict[str, str]] = {
    Invest: {"discount_rate": "overnight_cost"},
    Flow: {"peak_period": "peak_cost"},
}


def idle_fields(assembly: Assembly) -> Iterator[str]:
    """A warning for each, in what the user declared. A 0 that was given is not left out."""
    for component in assembly.components:
        for path, declaration in _nested(component, ""):
            for field, needed in _REFINES.get(type(declaration), {}).items():
                if getattr(declaration, field) and needed not in declaration.model_fields_set:
                    yield f"{component.name}: {path}{field} has no effect without {needed}. Set that, or drop it."


def _nested(value: object, path: str) -> Iterator[tuple[str, Declaration]]:
    if isinstance(value, Declaration):
        yield path, value
        for field in sorted(value.model_fields_set):
            yield from _nested(getattr(value, field), f"{path}{field}.")
    elif isinstance(value, tuple):
        for i, inner in enumerate(value):
            yield from _nested(inner, f"{path}{i}.")
