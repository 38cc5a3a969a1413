"""Put the page together and write it."""

import os
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from flowstore.io.atomic import atomic_file
from flowstore.plot.result_view import Reading
from flowstore.plot.style import amount, money
from flowstore.report import headline
from flowstore.report.economics import storage_economics
from flowstore.report.figure_data import Pack
from flowstore.report.galleries import galleries
from flowstore.results import Result

_SCRIPTS = ("thinning.js", "page.js")


def write_report(result: Result, path: str | os.PathLike[str], *, title: str = "") -> Path:
    """Write one HTML page that needs no network: the answer, the economics of each storage, and plots.

    A file that is already there is replaced only once the new one is whole. Returns the path.
    """
    page, path = _render(Reading(result), title), Path(path).expanduser()
    with atomic_file(path) as staged:
        staged.write_text(page, encoding="utf-8", errors="replace")
    return path


def _render(reading: Reading, title: str) -> str:
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"money": partial(money, largest=np.abs(reading.costs).max(initial=0.0)), "amount": amount}
    pack = Pack()
    return templates.from_string(_asset("page.html")).render(
        title=title,
        scope=headline.scope(reading),
        result=reading.result,
        objective=money(reading.result.objective),
        verdict=headline.verdict(reading.result),
        cost_parts=headline.cost_parts(reading.result),
        cost_splits=headline.cost_splits(reading),
        reserves=reading.result.reserves,
        effects=headline.effects(reading),
        has_several_buses=sum(not part.owners for part in reading.buses.values()) > 1,
        sizes=headline.sizes(reading),
        storages=storage_economics(reading),
        galleries=galleries(reading, pack),
        data={"figures": pack.figures, "arrays": pack.arrays},
        version=version("flowstore"),
        style=_asset("page.css"),
        scripts=[get_plotlyjs(), *map(_asset, _SCRIPTS)],
    )


def _asset(name: str) -> str:
    return (files("flowstore.report") / "assets" / name).read_text(encoding="utf-8")
