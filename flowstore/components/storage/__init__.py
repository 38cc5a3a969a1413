"""The one storage of flowstore, and the pieces that attach to it."""

from flowstore.components.storage.ageing import Ageing
from flowstore.components.storage.storage import Storage
from flowstore.components.storage.taper import Taper

__all__ = ["Ageing", "Storage", "Taper"]
