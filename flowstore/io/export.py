"""A result as tables for spreadsheets."""

import json
from pathlib import Path

import pandas as pd

from flowstore.io.atomic import atomic_file, atomic_files
from flowstore.io.spreadsheets import write_csv, write_workbook
from flowstore.results import Result
from flowstore.results.result import MAIN_SERIES, bill_tables, series_over_time


def export_folder(result: Result, folder: Path) -> None:
    """One CSV file for each table. No figure of an earlier run is left over."""
    tables = _tables(result)
    earlier = folder / "hindsight.csv"
    if earlier.is_file() and b"month,with_foresight," in earlier.read_bytes()[:40]:
        tables.setdefault("hindsight", pd.DataFrame(columns=["month"]))
    with atomic_files(folder) as staging:
        for name, table in tables.items():
            write_csv(table, staging / f"{name}.csv")


def export_workbook(result: Result, path: Path) -> None:
    """One sheet for each table."""
    with atomic_file(path) as staged:
        write_workbook(_tables(result), staged)


def export_csv(result: Result, path: Path) -> None:
    """All series side by side."""
    with atomic_file(path) as staged:
        write_csv(_side_by_side(result, [*MAIN_SERIES, *_other_series(result)]), staged)


def export_json(result: Result, path: Path) -> None:
    """What `to_dict` gives."""
    with atomic_file(path) as staged:
        staged.write_text(json.dumps(result.to_dict()) + "\n", encoding="utf-8")


def _tables(result: Result) -> dict[str, pd.DataFrame]:
    facts = [(name, getattr(result, name)) for name in ("status", "objective", "gap", "method")]
    if currency := result.assembly.setting.currency:
        facts.append(("currency", currency))
    return {
        "summary": pd.DataFrame([*facts, *(("warning", text) for text in result.warnings)], columns=["item", "value"]),
        "sizes": pd.DataFrame(list(result.sizes.items()), columns=["label", "size"]),
        "costs": result.costs.reset_index(),
        **bill_tables(result),
        **({"hindsight": result.hindsight.reset_index()} if "hindsight" in result.dataset else {}),
        "effects": pd.DataFrame(list(result.effects.items()), columns=["effect", "total"]),
        "statistics": result.statistics.rename_axis("storage").reset_index(),
        **{name: result.table(name).reset_index(allow_duplicates=True) for name in MAIN_SERIES},
        "other_series": _side_by_side(result, _other_series(result)),
    }


def _other_series(result: Result) -> list[str]:
    return [name for name in series_over_time(result) if name not in MAIN_SERIES]


def _side_by_side(result: Result, names: list[str]) -> pd.DataFrame:
    steps = result.assembly.horizon.index.to_frame(index=False)
    tables = [result.table(name).add_prefix(f"{name}: ").reset_index(drop=True) for name in names]
    return pd.concat([steps, *tables], axis=1)
