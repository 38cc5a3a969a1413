"""`flowstore schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of system files, with which editors complete and check them."""
    from flowstore.io.system_file.schema import schema as make_schema

    print(json.dumps(make_schema(), indent=2))
