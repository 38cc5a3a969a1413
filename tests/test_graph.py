import networkx as nx
import pytest

import flowstore as fs
from tests.systems import load, source, storage, system


def test_buses_and_components_are_nodes_and_flows_are_edges():
    graph = system(1, source("grid"), storage()).graph
    assert isinstance(graph, nx.MultiDiGraph)
    assert set(graph.edges(keys=True)) == {
        ("grid", "power", "grid"),
        ("power", "battery", "battery.charge"),
        ("battery", "power", "battery.discharge"),
    }


def test_an_unknown_bus_gets_a_suggestion():
    with pytest.raises(fs.InputError, match=r"pv: flow.bus: .*Did you mean 'power'"):
        system(1, fs.Source("pv", fs.Flow("Powr"))).check()


def test_a_duplicate_name_adds_nothing():
    declared = system(1, source("grid"))
    with pytest.raises(fs.InputError, match="grid: name"):
        declared.add(load(1), source("grid"))
    assert list(declared.components) == ["power", "grid"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_name_may_not_be_another_flows_label(order):
    with pytest.raises(fs.InputError, match=r"battery\.charge"):
        system(1, *[storage(), source("battery.charge")][::order]).check()


def test_a_converter_without_fuel_is_no_supply():
    boiler = fs.Converter("boiler", inputs=[fs.Flow("gas")], outputs=[fs.Flow("power")])
    declared = system(1, fs.Bus("gas"), boiler, load(1))
    with pytest.raises(fs.InputError, match=r"load.*'power'.*no supply"):
        declared.check()
    assert declared.add(fs.Source("well", fs.Flow("gas"))).check() == []


def test_parts_connected_to_nothing_warn():
    warnings = (
        system(1, source("grid"), load(1), fs.Bus("spare"), fs.Bus("gas"), fs.Source("well", fs.Flow("gas")))
        .solve()
        .warnings
    )
    assert [warning.split(":")[0] for warning in warnings] == ["spare", "well"]


def two_buses(*components):
    return system(2, fs.Bus("far"), *components)


def test_a_two_way_link_loses_in_both_directions():
    result = two_buses(
        source("near plant", cost=[1, 100]),
        fs.Source("far plant", fs.Flow("far", cost=[100, 1])),
        load([0, 8]),
        fs.Sink("far load", fs.Flow("far", fixed=[4, 0])),
        fs.Link("cable", "power", "far", size=fs.Invest(cost=2), efficiency=0.8, two_way=True),
    ).solve()
    assert result.flows[["cable", "cable.back"]].to_numpy().ravel() == pytest.approx([5, 0, 0, 10])
    assert result.objective == pytest.approx(5 + 10 + 2 * 10)


def test_flows_on_lines_divide_by_reactance():
    lines = [
        fs.Line("direct", "power", "far", reactance=1e-7),
        fs.Line("twin", "far", "power", reactance=2e-7),
        fs.Line("first half", "power", "middle", reactance=1e-7),
        fs.Line("second half", "middle", "far", reactance=3e-7),
    ]
    result = two_buses(fs.Bus("middle"), source("plant"), fs.Sink("town", fs.Flow("far", fixed=7)), *lines).solve()
    assert result.flows.loc[0, [line.name for line in lines]].tolist() == pytest.approx([4, -2, 1, 1])


def test_a_line_joins_its_loops_only_while_it_exists():
    lines = (
        fs.Line("old", "power", "far", reactance=1),
        fs.Line("new", "power", "far", reactance=1, build_year=2040, phase_shift=2),
    )
    declared = system(
        fs.Timeline(1, periods=[2030, 2040]),
        fs.Bus("far"),
        source("plant"),
        fs.Sink("town", fs.Flow("far", fixed=6)),
        *lines,
    )
    assert declared.solve().flows[["old", "new"]].to_numpy().ravel() == pytest.approx([6, 0, 4, 2])
