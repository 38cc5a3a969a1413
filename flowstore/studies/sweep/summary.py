"""A sweep's table in a few columns, for a terminal or a notebook."""

import math
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from flowstore.results.display import Display, Section
from flowstore.results.numbers import money, number, without_noise

_MOST_ROWS, _MOST_SIZES, _MOST_NOTES = 60, 3, 5


def summary(table: pd.DataFrame) -> Display:
    """Each point's values and cost, a few of the sizes that the optimiser chose differently, and what went wrong."""
    names = list(table.columns)
    paths = names[: names.index("status")]
    solved = table[table["reason"] == ""]
    sizes = [name for name in names if name.startswith("sizes: ") and solved[name].nunique() > 1]
    sizes = [name for name in sizes if not any((solved[name] == solved[path]).all() for path in paths)][:_MOST_SIZES]
    columns = [
        *(map(_shown, table[path]) for path in paths),
        table["status"],
        map(money, without_noise(table["objective"])),
        *(map(number, without_noise(table[name])) for name in sizes),
    ]
    points = Section([*paths, "status", "objective", *sizes], list(zip(*columns, strict=True)), len(paths) + 1)
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(table["status"]).items())
    notes = [*_notes(table, paths, "reason", "No result at"), *_notes(table, paths, "warnings", "At")]
    return Display(f"Sweep: {counts}", [points], notes, most_rows=_MOST_ROWS)


def _notes(table: pd.DataFrame, paths: list[str], column: str, opening: str) -> Iterator[str]:
    """Each text of a column once, with the first point that has it."""
    noted = table[table[column] != ""].drop_duplicates(column)
    for row in noted.head(_MOST_NOTES).to_dict("records"):
        point = ", ".join(f"{path}={_shown(row[path])}" for path in paths if _shown(row[path]))
        others = int((table[column] == row[column]).sum()) - 1
        yield f"{opening} {point}{f' and {others:,} more' if others else ''}: {row[column]}"
    if len(noted) > _MOST_NOTES:
        yield f"The table has {len(noted) - _MOST_NOTES:,} more in its column {column!r}."


def _shown(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return str(value)
