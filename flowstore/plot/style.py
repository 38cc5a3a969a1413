"""The look that all figures share, and names made safe for plotly."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import plotly.graph_objects as go

from flowstore.components import Bus
from flowstore.components.assembly import Assembly
from flowstore.results import numbers

Spec = dict[str, Any]
"""A trace or a part of a layout, as plotly takes it."""

INK, MUTED, RULE, PALE = "#1d2733", "#5d6b7a", "#e6eaee", "#c3cad2"
BLUE, AMBER, GREEN, SLATE, RED, VIOLET = "#3f7cc4", "#f2b632", "#2a9d7c", "#7d8b9b", "#d8604c", "#8a6bbe"
PALETTE = (BLUE, RED, VIOLET, GREEN, AMBER, "#4fb6d3", "#ec9147", "#93b24a", "#d980ae", "#27507f", "#a8764f", SLATE)
TOP_MARGIN = 80
NUMBER = ",.5~r"

# Colours that readers of energy charts expect.
_CUSTOMARY = {AMBER: "pv|solar|sun", GREEN: "battery", BLUE: "grid", SLATE: "demand|load|house|household|homes?"}
_MARKUP = re.compile(r"[&<>$]|%(?=\{)")
_AXIS = {"gridcolor": RULE, "zerolinecolor": PALE, "automargin": True, "ticklabelstandoff": 4}


def text(name: str, longest: int | None = None) -> str:
    """Plotly reads tags, entities, `$…$` and `%{…}` in any text; as numeric entities they are only shown."""
    if longest and len(name) > longest:
        name = f"{name[: longest // 2]}…{name[-(longest // 2 - 1) :]}"
    return _MARKUP.sub(lambda found: f"&#{ord(found[0])};", name)


def money(value: float, largest: float = 0.0) -> str:
    """A sum, with a typographic minus."""
    return numbers.money(value, largest).replace("-", "−")


def number(value: float) -> str:
    """Any other figure, likewise."""
    return numbers.number(value).replace("-", "−")


def colours(assembly: Assembly, names: Iterable[str]) -> dict[str, str]:
    """A component has the same colour in every figure, unless another in the same figure has taken it."""
    components = [part.name for part in assembly.components if not isinstance(part, Bus)]
    usual = {}
    for colour, words in _CUSTOMARY.items():
        pattern = re.compile(rf"(?<![a-z])({words})(?![a-z])", re.IGNORECASE)
        if name := next(filter(pattern.search, components), None):
            usual[name] = colour
    free = [colour for colour in PALETTE if colour not in usual.values()]
    usual |= {name: free[i % len(free)] for i, name in enumerate(name for name in components if name not in usual)}

    chosen: dict[str, str] = {}
    for name in sorted(dict.fromkeys(names), key=lambda name: name not in usual):
        unused = [colour for colour in (usual.get(name), *PALETTE) if colour and colour not in chosen.values()]
        chosen[name] = unused[0] if unused else usual.get(name, PALE)
    return chosen


def faded(colour: str, opacity: float) -> str:
    """A colour of the palette, partly transparent."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def titled(quantity: str, unit: str) -> str:
    """The title of an axis."""
    return f"{quantity} ({unit})" if unit else quantity


def axis(title: str = "", **settings: Any) -> Spec:
    """An axis with a title."""
    return _AXIS | {"title": {"text": text(title), "standoff": 8, "font": {"size": 12}}} | settings


def figure(traces: Sequence[Spec], title: str, notes: Iterable[str] = (), **layout: Any) -> go.Figure:
    """A figure in the common look. The notes go under its title."""
    subtitle = {"text": text(" · ".join(filter(None, notes))), "font": {"size": 12, "color": MUTED}}
    common = {
        "template": {},
        "title": {"text": text(title), "subtitle": subtitle, "x": 0, "xref": "paper", "font": {"size": 16}},
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "height": 420,
        "margin": {"l": 56, "r": 16, "t": TOP_MARGIN, "b": 30},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 0,
            "yref": "container",
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "bordercolor": PALE, "font": {"color": INK}},
    }
    return go.Figure({"data": list(traces), "layout": common | layout})


def blank(title: str, reason: str) -> go.Figure:
    """A figure that says why it has nothing to show."""
    note = {"text": text(reason), "showarrow": False, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
    return figure([], title, annotations=[note], xaxis={"visible": False}, yaxis={"visible": False}, height=180)
