"""A result in a few lines, for a terminal or a notebook."""

import math
from typing import TYPE_CHECKING

from flowstore.results.display import Display, Section

if TYPE_CHECKING:
    from flowstore.results.result import Result


def number(value: float) -> str:
    """Four or more significant digits, with no exponent at everyday sizes."""
    if not math.isfinite(value):
        return "–"
    if abs(value) < 1e-9:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}"


def _headline(result: "Result") -> str:
    gap = f", gap {result.gap:.2%}" if 5e-5 < result.gap < math.inf else ""
    scope = " window by window" if result.method == "rolling" else ""
    return f"Total cost {number(result.objective)} ({result.status.replace('_', ' ')}{scope}{gap})"


def _sections(result: "Result") -> list[Section]:
    costs = result.costs.sort_values(key=abs, ascending=False, kind="stable")
    tables = {
        ("Size", ""): {label: [size] for label, size in result.sizes.items()},
        ("Cost", ""): {
            f"{label} ({kind.replace('_', ' ')})": [cost]
            for (label, kind), cost in zip(costs.index, costs, strict=True)
            if abs(cost) > 1e-9
        },
        ("Effect", ""): {name: [total] for name, total in result.effects.items()},
        ("Storage", "Throughput", "Full cycles", "Losses", "Revenue"): {
            str(name): list(row)
            for name, row in result.statistics[["throughput", "full_cycles", "losses", "revenue"]].iterrows()
        },
        ("Ageing", "Life used (%)"): {
            str(name): [100 * used]
            for name, used in result.statistics.get("life_used", {}).items()
            if not math.isnan(used)
        },
        ("Reserve", "Mean offer", "Mean price", "Revenue"): {
            f"{reserve} ({provider})": list(row) for (reserve, provider), *row in result.reserves.itertuples()
        },
    }
    return [
        Section(header, [[label, *map(number, values)] for label, values in table.items()])
        for header, table in tables.items()
        if table
    ]


def summary(result: "Result") -> Display:
    """The cost, the sizes and the warnings."""
    return Display(_headline(result), _sections(result), result.warnings)
