"""Ready-made components, written with flowstore's public names alone."""

__all__: list[str] = []
