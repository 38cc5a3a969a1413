"""Components that mirror PyPSA's, with its names and its rules."""

from flowstore.library.pypsa.delay import PypsaDelay
from flowstore.library.pypsa.effect import PypsaEffect
from flowstore.library.pypsa.storage_unit import StorageUnit
from flowstore.library.pypsa.store import Store
from flowstore.library.pypsa.switching import PypsaSwitching

__all__ = ["PypsaDelay", "PypsaEffect", "PypsaSwitching", "StorageUnit", "Store"]
