"""A system before it is solved, for a terminal or a notebook: its timeline and a table of its components."""

from collections.abc import Iterable, Mapping

from flowstore.components import Element
from flowstore.components.setting import Setting
from flowstore.errors import InputError
from flowstore.results.display import Display, Section
from flowstore.time.horizon import Horizon
from flowstore.time.series import step_name
from flowstore.time.timeline import Timeline

_MOST_COMPONENTS = 40


def overview(setting: Setting, components: Iterable[Element]) -> Display:
    """It shows what was declared, and so works for a system that is unfinished or wrong too."""
    rows = [[each.name, type(each).__name__, _given_fields(each)] for each in components]
    sections = [Section(("Component", "Type", "Fields"), rows, text_columns=3)] if rows else []
    money = f"; money in {setting.currency}" if setting.currency else ""
    headline = f"System of {_steps(setting.time, setting.scenarios or {})}{money}"
    return Display(headline, sections, most_rows=_MOST_COMPONENTS)


def _given_fields(component: Element) -> str:
    return ", ".join(f"{field}={value!r}" for field, value in component.__repr_args__() if field != "name")


def _steps(time: Timeline, scenarios: Mapping[str, float]) -> str:
    try:
        horizon = Horizon.of(time, scenarios)
    except InputError:
        return repr(time)
    lengths = " to ".join(dict.fromkeys(f"{hours:g}" for hours in (horizon.hours.min(), horizon.hours.max())))
    first, last = (step_name(horizon.stamps[i]) for i in (0, -1))
    steps = f"{len(horizon.stamps):,} steps" if len(horizon.stamps) > 1 else "1 step"
    parts = [f"{steps} of {lengths} h, from {first} to {last}"]
    for name, labels in (("periods", horizon.periods), ("scenarios", horizon.scenarios)):
        if len(labels):
            parts.append(f"{name} {', '.join(map(str, labels[:6]))}{', …' if len(labels) > 6 else ''}")
    return "; ".join(parts)
