"""Opens PyPSA networks, without PyPSA."""

from flowstore.io.pypsa.files import is_network

__all__ = ["is_network"]
