"""Optimise energy systems with storage at the centre.

The public names are listed in `__init__.pyi`. They are imported on first use, so that `flowstore --help` does not load
the modelling stack.
"""

from importlib import import_module

import lazy_loader

from flowstore.declare.limits import spare_address_space as _spare_address_space

_spare_address_space()
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("flowstore")
    if name in __all__:
        return globals().setdefault(name, _public(name))
    is_in_library = name[:1].isupper() and name in import_module("flowstore.library").__all__
    hint = f"; it is flowstore.library.{name}" if is_in_library else ""
    raise AttributeError(f"module 'flowstore' has no attribute {name!r}{hint}")
