"""System files: YAML or JSON that mirrors the Python names, with profiles in tables."""
