"""Opens PyPSA networks, without PyPSA."""

from flowstore.io.pypsa.files import is_network
from flowstore.io.pypsa.reader import read_network

__all__ = ["is_network", "read_network"]
