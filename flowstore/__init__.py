"""Optimise energy systems with storage at the centre.

Names are imported on first use, so that `flowstore --help` does not load the modelling stack.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from flowstore.errors import Finding, FlowstoreError, InfeasibleError, InputError, SolverError, UnboundedError
from flowstore.limits import spare_address_space as _spare_address_space

if TYPE_CHECKING:
    from flowstore import extend, library, patterns, plot
    from flowstore.components import (
        Ageing,
        Bus,
        Component,
        Converter,
        Effect,
        Flow,
        Line,
        Link,
        Reserve,
        Sink,
        Source,
        Status,
        Storage,
        Taper,
    )
    from flowstore.io.files import load, load_result, save
    from flowstore.patterns.invest import Invest
    from flowstore.report import write_report
    from flowstore.results import Result
    from flowstore.studies.rolling import rolling
    from flowstore.studies.sizes import fix_sizes
    from flowstore.studies.sweep import Sweep, sweep
    from flowstore.system import System
    from flowstore.timeline import Period, Risk, Timeline

_spare_address_space()

_SUBPACKAGES = ("extend", "library", "patterns", "plot")
_NAMES = {
    "components": (
        "Ageing",
        "Bus",
        "Component",
        "Converter",
        "Effect",
        "Flow",
        "Line",
        "Link",
        "Reserve",
        "Sink",
        "Source",
        "Status",
        "Storage",
        "Taper",
    ),
    "io.files": ("load", "load_result", "save"),
    "patterns.invest": ("Invest",),
    "report": ("write_report",),
    "results": ("Result",),
    "studies.rolling": ("rolling",),
    "studies.sizes": ("fix_sizes",),
    "studies.sweep": ("Sweep", "sweep"),
    "system": ("System",),
    "timeline": ("Period", "Risk", "Timeline"),
}

__all__ = [
    "Ageing",
    "Bus",
    "Component",
    "Converter",
    "Effect",
    "Finding",
    "Flow",
    "FlowstoreError",
    "InfeasibleError",
    "InputError",
    "Invest",
    "Line",
    "Link",
    "Period",
    "Reserve",
    "Result",
    "Risk",
    "Sink",
    "SolverError",
    "Source",
    "Status",
    "Storage",
    "Sweep",
    "System",
    "Taper",
    "Timeline",
    "UnboundedError",
    "extend",
    "fix_sizes",
    "library",
    "load",
    "load_result",
    "patterns",
    "plot",
    "rolling",
    "save",
    "sweep",
    "write_report",
]

if not TYPE_CHECKING:  # Hidden from type checkers, so that they still catch a misspelt name.

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("flowstore")
        if name in _SUBPACKAGES:
            return import_module(f"flowstore.{name}")
        for module, names in _NAMES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(f"flowstore.{module}"), name))
        is_in_library = name[:1].isupper() and name in import_module("flowstore.library").__all__
        hint = f"; it is flowstore.library.{name}" if is_in_library else ""
        raise AttributeError(f"module 'flowstore' has no attribute {name!r}{hint}")

    def __dir__() -> list[str]:
        return __all__
