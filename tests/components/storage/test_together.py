import pytest

import flowstore as fs
from flowstore.results.audit import audit
from tests.components.markets import battery, market, walk

AGEING = fs.Ageing(cycle_life={0.2: 30_000, 1: 4000}, replacement_cost=20_000, segments=3)
TAPER = fs.Taper({0.5: 0.4, 1: 0.1}, relative_to="capacity")


def fleet(count, steps=12, **fields):
    fields = {"ageing": AGEING, "charge_taper": TAPER, "max_cycles_per_day": 1, "max_cycles_per_year": 900} | fields
    names = [f"b{i}" for i in range(count)]
    products = [
        fs.Reserve(f"r{i}", direction="symmetric", price=1, block=4, duration=0.5, providers=names[i : i + 2])
        for i in range(count)
    ]
    return market(walk(steps), *(battery(name, power=4, **fields) for name in names), *products)


def test_the_number_of_linopy_objects_does_not_grow():
    few, many = (fleet(count, capacity=fs.Invest(cost=1), cyclic=True).build().linopy for count in (3, 100))
    assert list(few.variables) == list(many.variables)
    assert list(few.constraints) == list(many.constraints)


@pytest.fixture(scope="module")
def operated():
    return fleet(2, initial=3).solve()


def test_a_pinned_investment_equals_the_fixed_size(operated):
    pinned = fleet(2, capacity=fs.Invest(minimum=10, maximum=10), initial=3).solve()
    assert pinned.objective == pytest.approx(operated.objective)


def test_segments_blocks_and_cycle_budgets_carry_over_between_windows(operated):
    rolled = fs.rolling(fleet(2, initial=3), window=3, lookahead=12)  # Each window sees to the end.
    assert rolled.objective == pytest.approx(operated.objective)


def test_a_system_file(tmp_path):
    (tmp_path / "system.yaml").write_text(
        """
time: {steps: 2}
components:
  power: {type: Bus}
  grid: {type: Source, flow: {bus: power, size: 99, relative_min: -1, cost: [0, 20]}}
  battery:
    type: Storage
    charge: {bus: power, size: 10}
    discharge: {bus: power, size: 10}
    capacity: 10
    ageing: {cycle_life: {0.5: 4000, 1: 1000}, replacement_cost: 2e4, segments: 2}
    charge_taper: {points: {0.5: 1, 1.0: 0}}
    max_cycles_per_day: 0.4
  down: {type: Reserve, direction: down, providers: [battery], price: 1, duration: 2, block: 2}
"""
    )
    # A cycle of 4 earns 20 − 10 a unit, and leaves room for an offer of 3 in both hours.
    assert fs.load(tmp_path / "system.yaml").solve().objective == pytest.approx(-40 - 6)


@pytest.mark.parametrize("name", ["system.yaml", "system.json"])
def test_a_saved_system_is_the_same(tmp_path, name):
    fs.save(fleet(2), tmp_path / name)
    assert fs.load(tmp_path / name) == fleet(2)


def test_a_saved_result_has_the_same_figures(tmp_path, operated):
    fs.save(operated, tmp_path / "run.nc")
    assert fs.load_result(tmp_path / "run.nc").to_dict() == operated.to_dict()


def base(storage=None, **fields):
    product = fs.Reserve("r", **{"direction": "symmetric", "price": 1, "duration": 1, "providers": "battery"} | fields)
    return market([0, 0], battery(initial=4, level=[6, 5], **(storage or {})), product)


@pytest.fixture(scope="module")
def solved():
    return base().solve()


@pytest.mark.parametrize(
    ("stricter", "finding"),
    [
        (base({"charge_taper": fs.Taper({0: 0.4, 1: 0})}), "battery: charge_taper is off"),
        (base({"discharge_taper": fs.Taper({0: 0, 1: 0.1})}), "battery: discharge_taper is off"),
        (base({"charge_taper": fs.Taper({0: 1, 1: 0})}), "battery: the headroom for down reserves is off"),
        (base({"max_cycles_per_day": 0.05}), "battery: max_cycles_per_day is off"),
        (base({"max_cycles_per_year": 50}), "battery: max_cycles_per_year is off"),
        (base({"ageing": AGEING}), "battery: ageing is off"),
        (base({"relative_min": 0.1}), "battery: the energy behind its offers is off"),
        (base({"relative_max": 0.9}), "battery: the room behind its offers is off"),
        (base(requirement=5), "r: requirement is off"),
        (base(price=2), "r: the cost from price is off"),
    ],
)
def test_the_audit_catches_a_solution_that_breaks_a_field(solved, stricter, finding):
    with pytest.raises(fs.SolverError, match=finding):
        audit(stricter.assembly, solved.dataset, solved.objective)


def test_the_audit_catches_a_corrupted_series():
    result = base({"ageing": AGEING}, block=2).solve()
    for series, factor, finding in (
        ("wear", 0.99, "battery: ageing is off"),
        ("wear", 1.01, "cost from ageing is off"),
        ("reserve_offers", [1, 0.9], "block is off"),
    ):
        corrupted = result.dataset.assign({series: result.dataset[series] * factor})
        with pytest.raises(fs.SolverError, match=finding):
            audit(result.assembly, corrupted, result.objective)
