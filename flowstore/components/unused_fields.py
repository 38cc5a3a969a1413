"""Fields that were set but change nothing, because the field that they refine was left out."""

from collections.abc import Iterator

from flowstore.components.assembly import Assembly
from flowstore.components.flow import Flow
from flowstore.declare.declaration import Declaration
from flowstore.declare.nesting import nested
from flowstore.patterns.invest import Invest

_REFINES: dict[type[Declaration], dict[str, str]] = {
    Invest: {"discount_rate": "overnight_cost"},
    Flow: {"peak_period": "peak_cost"},
}


def unused_fields(assembly: Assembly) -> Iterator[str]:
    """A warning for each, in what the user declared. A 0 that was given is not left out."""
    for component in assembly.components:
        for keys, declaration in nested(component, Declaration):
            for field, needed in _REFINES.get(type(declaration), {}).items():
                if getattr(declaration, field) and needed not in declaration.model_fields_set:
                    path = ".".join(map(str, (*keys, field)))
                    yield f"{component.name}: {path} has no effect without {needed}. Set that, or drop it."
