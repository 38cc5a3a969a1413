"""Write a system file, with its series in a CSV table beside it."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from flowstore.declare.arrays import Floats
from flowstore.io.atomic import atomic_files
from flowstore.io.document import scalar
from flowstore.io.spreadsheets import write_csv
from flowstore.io.system_file.encoder import encode
from flowstore.io.tables import folded, skipped_hour
from flowstore.system import System
from flowstore.time.horizon import Horizon

_MOST_LISTED_STAMPS = 24


def write_system_file(system: System, path: Path) -> None:
    """Write `name.yaml` or `name.json`, and `name.profiles.csv` if anything varies in time."""
    table = _ProfileTable(f"{path.stem}.profiles.csv")
    content = encode(system, table.store)
    horizon = Horizon.of(system.time)
    labels: dict[str, Any] = {"step": range(len(horizon.stamps))}
    if not horizon.periods.empty:  # stamps may repeat, so rows go by position
        labels["period"] = horizon.periods[horizon.period]
    elif isinstance(horizon.stamps, pd.DatetimeIndex) and _suits_a_table(horizon.stamps):
        labels = {"time": horizon.stamps}
        if len(content["time"].get("index", ())) > _MOST_LISTED_STAMPS:
            content["time"] = {"file": table.file} | {key: v for key, v in content["time"].items() if key != "index"}
    text = json.dumps(content, indent=2) + "\n" if path.suffix.lower() == ".json" else _as_yaml(content)
    with atomic_files(path.parent, reported_as=path) as staging:
        (staging / path.name).write_text(text, encoding="utf-8")
        if table.columns or "file" in content["time"]:
            write_csv(pd.DataFrame(labels | table.columns), staging / table.file)


def _suits_a_table(stamps: pd.DatetimeIndex) -> bool:
    """Whether these stamps would be read back from a table as they are."""
    return not skipped_hour(stamps) and not stamps.nanosecond.any() and 1900 < stamps[0].year <= stamps[-1].year < 2262


class _ProfileTable:
    def __init__(self, file: str) -> None:
        self.file = file
        self.columns: dict[str, Floats] = {}
        self._uses: dict[str, int] = {}

    def store(self, title: str, values: Floats) -> dict[str, str]:
        name = re.sub(r"[^\w.]+", "_", title)
        uses = self._uses[folded(name)] = self._uses.get(folded(name), 0) + 1
        name += f"~{uses}" * (uses > 1)
        self.columns[name] = values
        return {"file": self.file, "column": name}


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def represent_text(self, text: str) -> Any:
        is_plain = re.fullmatch(r"\w[\w .:+/~-]*", text) and scalar(text) == text
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def _as_yaml(content: dict[str, Any]) -> str:
    def dump(allow_unicode: bool) -> str:
        style: dict[str, Any] = {"sort_keys": False, "default_flow_style": None, "width": 120}
        return str(yaml.dump(content, Dumper=_Dumper, allow_unicode=allow_unicode, **style))

    text = dump(allow_unicode=True)
    # The reader tidies no-break spaces and loose accents, unless they are escaped.
    return text if "\xa0" not in text and unicodedata.is_normalized("NFC", text) else dump(allow_unicode=False)
