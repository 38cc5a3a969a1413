"""Put the page together and write it."""

import os
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2
from plotly.offline import get_plotlyjs

from flowstore.io.atomic import atomic_file
from flowstore.plot.result_view import ResultView
from flowstore.plot.style import money, number
from flowstore.report import headline
from flowstore.report.business_case import business_case
from flowstore.report.economics import storage_economics
from flowstore.report.figure_data import FigureData
from flowstore.report.galleries import galleries
from flowstore.results import Result, summary
from flowstore.studies.appraisal.appraisal import Appraisal, in_years, percent

_SCRIPTS = ("thinning.js", "page.js")


def write_report(result: Result | Appraisal, path: str | os.PathLike[str], *, title: str = "") -> Path:
    """Write one HTML page that needs no network: the answer, the economics of each storage, and plots.

    That of an appraisal opens with the business case. A file that is already there is replaced only once the new one
    is whole. Returns the path.
    """
    solved, appraisal = (result.result, result) if isinstance(result, Appraisal) else (result, None)
    page, path = _render(ResultView(solved), appraisal, title), Path(path).expanduser()
    with atomic_file(path) as staged:
        staged.write_text(page, encoding="utf-8", errors="replace")
    return path


def _render(view: ResultView, appraisal: Appraisal | None, title: str) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    largest = max(summary.largest_cost(view.result), abs(appraisal.capex) if appraisal else 0.0)
    templates.filters |= {"money": partial(money, largest=largest), "number": number}
    templates.filters |= {"years": in_years, "percent": percent}
    data, result = FigureData(), view.result
    return templates.get_template("page.html").render(
        title=title,
        scope=headline.scope(view),
        units=view.units,
        appraisal=appraisal,
        case=appraisal and business_case(appraisal, data),
        result=result,
        total=summary.total_cost(result),
        verdict=summary.verdict(result),
        is_proven=summary.is_proven(result),
        cost_parts=headline.cost_parts(result),
        cost_splits=headline.cost_splits(view),
        reserves=summary.reserve_earnings(result),
        hindsight=summary.hindsight_rows(result),
        effects=summary.effect_totals(result),
        has_several_buses=sum(not part.owners for part in view.buses.values()) > 1,
        sizes=headline.sizes(result),
        storages=storage_economics(view),
        galleries=galleries(view, data),
        data={"figures": data.figures, "arrays": data.arrays},
        version=version("flowstore"),
        style=_asset("page.css"),
        scripts=[get_plotlyjs(), *map(_asset, _SCRIPTS)],
    )


def _asset(name: str) -> str:
    return (files("flowstore.report") / "assets" / name).read_text(encoding="utf-8")
