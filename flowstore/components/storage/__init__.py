"""The one storage of flowstore, and the pieces that attach to it."""

from flowstore.components.storage.storage import Storage

__all__ = ["Storage"]
