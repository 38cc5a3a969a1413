"""Costs, the Sankey diagram and the graph."""

import re
from html import unescape

import numpy as np
import pytest

import flowstore as fs
from tests.plot.systems import AWKWARD, Hydrogen, arbitrage, awkward, futures, ring


def bars(figure):
    return {(name, bar.name): x for bar in figure.data for name, x in zip(bar.customdata, bar.x, strict=True) if x}


def ribbons(figure):
    names, link = [label.split("  ")[0] for label in figure.data[0].node.label], figure.data[0].link
    return {(names[a], names[b]): value for a, b, value in zip(link.source, link.target, link.value, strict=True)}


def test_a_composite_has_one_bar_and_one_node_on_each_side():
    result = arbitrage(2, [1, 90], capacity=0).add(Hydrogen("h2", bus="power")).solve()
    assert bars(fs.plot.costs(result)) == pytest.approx({("h2", "investment"): 2 * 1 + 1 * 2, ("grid", "operation"): 3})
    assert ribbons(fs.plot.sankey(result)) == pytest.approx(
        {("grid", "power"): 3, ("power", "house"): 2, ("power", "h2 (in)"): 2, ("h2 (out)", "power"): 1}
    )


def test_totals_weigh_scenarios_and_periods():
    result = futures().solve()
    in_2030, in_2040 = 10 * (0.75 * 6 + 0.25 * 16), 10 * 4
    assert bars(fs.plot.costs(result)) == pytest.approx({("grid", "operation"): in_2030 + in_2040})
    assert bars(fs.plot.costs(result, scenario="wild", period=2030)) == pytest.approx({("grid", "operation"): 160})
    assert ribbons(fs.plot.sankey(result))["power", "house"] == pytest.approx(4 * 20)
    assert ribbons(fs.plot.sankey(result, period=2030)) == pytest.approx(
        {("grid", "power"): 40, ("power", "house"): 40}
    )


def test_a_line_that_runs_backwards_points_backwards():
    system = fs.System(2).add(
        fs.Bus("a"),
        fs.Bus("b"),
        fs.Source("plant", fs.Flow("b", cost=1)),
        fs.Line("line", "a", "b", size=9, reactance=1),
        fs.Sink("use", fs.Flow("a", fixed=[1, 2])),
    )
    assert ribbons(fs.plot.sankey(system.solve())) == pytest.approx(
        dict.fromkeys([("plant", "b"), ("b", "line"), ("line", "a"), ("a", "use")], 3)
    )


def test_a_link_with_a_delay_shows_its_net_amount_too():
    system = fs.System(2).add(
        fs.Bus("a"),
        fs.Bus("b"),
        fs.Source("swing", fs.Flow("a", size=9, relative_min=-1, fixed=[5, -2])),
        fs.Link("pipe", "a", "b", two_way=True, delay=1, cyclic_delay=True, cost=1),
        fs.Sink("use", fs.Flow("b", size=9, relative_min=-1, fixed=[-2, 5])),
    )
    shown = ribbons(fs.plot.sankey(system.solve()))
    assert (shown["a", "pipe"], shown["pipe", "b"]) == pytest.approx((3, 3))


def test_a_large_system_is_pooled_and_loses_nothing():
    system = ring(60, steps=2)
    result = system.solve()
    costs = bars(fs.plot.costs(result))
    assert len(costs) <= 14
    assert sum(costs.values()) == pytest.approx(result.objective)
    demand = sum(system.components[f"load {i}"].flow.fixed.sum() for i in range(60))
    assert ribbons(fs.plot.sankey(result))["electricity", "60 × Sink"] == pytest.approx(demand)
    nodes = [trace for trace in fs.plot.graph(system).data if trace.name]
    assert len({(x, y) for trace in nodes for x, y in zip(trace.x, trace.y, strict=True) if np.isfinite(x + y)}) == 300


def test_nothing_to_show_is_said():
    result = fs.System(2).add(fs.Bus("a"), fs.Bus("spare"), fs.Source("idle", fs.Flow("a"))).solve()
    for figure in fs.plot.costs(result), fs.plot.sankey(result), fs.plot.balance(result, "spare"):
        assert figure.layout.annotations[0].text.startswith("Nothing")


def test_the_graph_runs_from_supply_to_use():
    nodes = [trace for trace in fs.plot.graph(arbitrage(2, 1).add(Hydrogen("h2", bus="power"))).data if trace.name]
    x = {name: x for trace in nodes for name, x in zip(trace.text, trace.x, strict=True)}
    assert x.keys() == {"power", "grid", "house", "battery", "h2"}
    assert x["grid"] < x["power"] < x["house"]


def test_mermaid():
    system = arbitrage(2, 1).add(Hydrogen("h2_store", bus="power"), fs.Effect("co2"))
    text = fs.plot.mermaid(system)
    names = dict(re.findall(r'(n\d+)[(\[]+"(.*)"', text))
    arrows = {f"{names[a]} {arrow} {names[b]}" for a, arrow, b in re.findall(r"(n\d+) (\S+) (n\d+)", text)}
    assert text.startswith("flowchart LR\n")
    assert arrows == {"grid --> power", "power --> house", "power <--> battery", "power <--> h2_store"}
    assert fs.plot.mermaid(system.solve()) == text


def test_names_stay_text_in_mermaid():
    labels = re.findall(r'"(.*)"', fs.plot.mermaid(awkward()))
    assert all(re.fullmatch(r"(#\d+;|[\w .])+", label) for label in labels)
    assert {unescape(label.replace("#", "&#")) for label in labels} == set(AWKWARD)
