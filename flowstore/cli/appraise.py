"""`flowstore appraise`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

import flowstore as fs
from flowstore.cli import options
from flowstore.cli.options import OUTPUT, option
from flowstore.cli.terminal import SystemPath

_TERMS = "Terms, in place of those under `appraisal` in the file"


def appraise(
    path: SystemPath,
    components: Annotated[list[str] | None, typer.Argument(help="What is appraised.", show_default=False)] = None,
    years: Annotated[int | None, option(_TERMS, "How long the cash flows run. Default: 15.")] = None,
    discount_rate: Annotated[float | None, option(_TERMS, "Discounts them. Default: 0.05.")] = None,
    escalation: Annotated[float | None, option(_TERMS, "How the saving grows in a year, such as 0.02.")] = None,
    incentive_share: Annotated[float | None, option(_TERMS, "The share of the price that is paid back.")] = None,
    incentive_sum: Annotated[float | None, option(_TERMS, "A sum that is paid back.")] = None,
    calendar_fade: Annotated[float | None, option(_TERMS, "The share of capacity that is lost in a year.")] = None,
    cycle_fade: Annotated[float | None, option(_TERMS, "The share that is lost with each full cycle.")] = None,
    end_of_life: Annotated[float | None, option(_TERMS, "The share that is left when it is bought again.")] = None,
    baseline: Annotated[Path | None, typer.Option(help="A system file or a saved result to compare with.")] = None,
    as_json: Annotated[bool, option(OUTPUT, "Print the figures and cash flows as JSON.", "--json")] = False,
    report: options.Report = None,
    gap: options.Gap = None,
    time_limit: options.TimeLimit = None,
    method: options.Method = "auto",
    solver: options.Solver = "highs",
    scheduler: options.Scheduler = None,
    window: options.Window = None,
    lookahead: options.Lookahead = None,
    sizes_from: options.SizesFrom = None,
    end_values: options.EndValues = None,
    end_levels: options.EndLevels = None,
    forecast: options.Forecast = None,
    known: options.Known = None,
    pace: options.Pace = False,
    hindsight: options.Hindsight = False,
) -> None:
    """Solve with and without some components, and say whether they are worth buying: price, saving, payback, NPV."""
    way = options.way_of_solving(locals())
    options.check_target(report, path, baseline)
    system = options.load_system(path, sizes_from)
    with options.solving(way) as arguments:
        appraisal = fs.appraise(
            system,
            components or None,
            years,
            discount_rate,
            escalation,
            baseline=None if baseline is None else _load_baseline(baseline),
            incentive_share=incentive_share,
            incentive_sum=incentive_sum,
            calendar_fade=calendar_fade,
            cycle_fade=cycle_fade,
            end_of_life=end_of_life,
            hindsight=hindsight,
            **arguments,
        )
    if report is not None:
        fs.write_report(appraisal, report, title=options.title_of(path))
    if as_json:
        print(json.dumps(appraisal.to_dict()))
    else:
        Console().print(appraisal)


def _load_baseline(path: Path) -> "fs.System | fs.Result":
    from flowstore.io.netcdf import is_saved_result

    system = fs.load(path)  # It says what is wrong with a file of any kind.
    return fs.load_result(path) if path.is_file() and is_saved_result(path) else system
