"""The same system in other units has the same answer. `r` multiplies every rate, `h` those of heat, `m` all money."""

import numpy as np
import pytest

import flowstore as fs
from flowstore.library import Battery, Grid
from tests.solvers.plants import weather

STEPS = 48
SUN, WIND, DEMAND, PRICE = weather(np.random.default_rng(0), STEPS)


def home(r, h, m):
    return fs.System(STEPS).add(
        fs.Bus("power"),
        fs.Sink("house", fs.Flow("power", fixed=DEMAND / 100 * r)),
        Grid("grid", "power", buy_price=(0.3 + PRICE / 1e3) * m / r, sell_price=0.05 * m / r),
        fs.Source("pv", fs.Flow("power", size=fs.Invest(annual_cost=90 * m / r, maximum=15 * r), relative_max=SUN)),
        Battery(
            "battery",
            "power",
            capacity=fs.Invest(annual_cost=40 * m / r, maximum=50 * r),
            hours=2,
            round_trip_efficiency=0.9,
        ),
    )


def district(r, h, m, **plant):
    """Heat in a unit of its own, a cap on emissions, and a penalty that is never paid."""
    fuel = fs.Flow("heat", cost=60 * m / h, effects={"co2": 0.25 / h * r})
    return fs.System(STEPS).add(
        fs.Bus("power"),
        fs.Bus("heat", shortage_cost=1e10 * m / h),
        fs.Effect("co2", maximum=100 * r),
        fs.Sink("town", fs.Flow("heat", fixed=DEMAND * h)),
        fs.Sink("lights", fs.Flow("power", fixed=r)),
        fs.Source("grid", fs.Flow("power", cost=(PRICE + 200) * m / r)),
        fs.Source("boiler", fuel.replace(**plant)),
        fs.Converter(
            "pump",
            inputs=[fs.Flow("power", size=fs.Invest(cost=300 * m / r))],
            outputs=[fs.Flow("heat")],
            factors={"heat": 3 * h / r},
        ),
        fs.Storage(
            "tank",
            charge=fs.Flow("heat"),
            discharge=fs.Flow("heat"),
            capacity=fs.Invest(cost=5 * m / h),
            loss_per_hour=0.01,
            cyclic=True,
        ),
    )


def commitment(r, h, m):
    return district(r, h, m, size=80 * h, relative_min=0.5, ramp_up=0.6, status=fs.Status(start_cost=100 * m))


def modules(r, h, m):
    return district(r, h, m, size=fs.Invest(cost=10 * m / h, module=7 * h))


def quadratic(r, h, m):
    return district(r, h, m, quadratic_cost=0.4 * m / h**2)


def risk(r, h, m):
    wind = {"scenario": {"calm": WIND / 2, "windy": WIND}}
    return fs.System(STEPS, scenarios={"calm": 0.3, "windy": 0.7}, risk=fs.Risk(level=0.8, weight=0.5)).add(
        fs.Bus("power", shortage_cost=1e4 * m / r),
        fs.Sink("town", fs.Flow("power", fixed=DEMAND * r)),
        fs.Source("wind", fs.Flow("power", size=fs.Invest(cost=400 * m / r), relative_max=wind)),
        fs.Source("gas", fs.Flow("power", size=200 * r, cost=(PRICE + 80) * m / r)),
    )


def answer(make, r, h, m, **settings):
    """In the first units."""
    result = make(r, h, m).solve(**settings)
    unit = {"heat": h, "tank": h, "boiler": h}
    assert result.status == "optimal"
    sizes = {label: size / unit.get(label, r) for label, size in result.sizes.items()}
    prices = (result.prices * [unit.get(bus, r) / m for bus in result.prices]).to_numpy()
    return result.objective / m, sizes, prices, len(result.warnings)


@pytest.mark.parametrize("method", ["auto", "direct", "sizes-first"])
@pytest.mark.parametrize("make", [home, district, commitment, modules, quadratic, risk])
def test_units_change_nothing(make, method):
    objective, sizes, prices, warnings = answer(make, 1, 1, 1, method=method)
    random = np.random.default_rng(list(f"{make.__name__} {method}".encode()))
    r, h, m = 10 ** random.uniform([-6, -6, -9], 6)
    other = answer(make, r, h, m, method=method)
    assert other[0] == pytest.approx(objective, rel=2e-6)
    assert other[1] == pytest.approx(sizes, rel=1e-4, abs=1e-4)
    assert other[2] == pytest.approx(prices, rel=1e-4, abs=1e-4)
    assert other[3] == warnings


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_cheaper_plant_runs_in_kilowatts_and_millions(solver):
    plants = [fs.Source(name, fs.Flow("power", size=2e6, cost=cost)) for name, cost in (("gas", 9e-8), ("coal", 3e-8))]
    result = (
        fs.System(1).add(fs.Bus("power"), fs.Sink("city", fs.Flow("power", fixed=1e6)), *plants).solve(solver=solver)
    )
    assert result.objective == pytest.approx(1e6 * 3e-8)
    assert result.prices["power"].tolist() == pytest.approx([3e-8], abs=0, rel=1e-9)


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("small", [1e-3, 1e-6, 1e-9])
def test_a_small_bus_beside_a_large_one_and_a_huge_penalty_builds_what_pays(small, linked, monkeypatch):
    """Hydro costs 0.1 a step and diesel 0.5, so the hut needs just as much hydro as its lamp takes."""
    monkeypatch.setattr("flowstore.solvers.methods.sizes_first._MOST_ROWS_TO_PIVOT_THROUGH", 0)
    system = fs.System(STEPS).add(
        fs.Bus("town", shortage_cost=1e9),
        fs.Sink("load", fs.Flow("town", fixed=DEMAND)),
        fs.Source("grid", fs.Flow("town", cost=0.3)),
        fs.Source("pv", fs.Flow("town", size=fs.Invest(cost=1), relative_max=SUN)),
        fs.Source("wind", fs.Flow("town", size=fs.Invest(cost=1e3), relative_max=WIND)),
        fs.Bus("hut"),
        fs.Sink("lamp", fs.Flow("hut", fixed=100 * small)),
        fs.Source("diesel", fs.Flow("hut", cost=0.5)),
        fs.Source("hydro", fs.Flow("hut", size=fs.Invest(cost=0.1 * STEPS))),
        *[fs.Link("cable", "town", "hut")] * linked,
    )
    assert system.solve(method="sizes-first").sizes["hydro"] == pytest.approx(100 * small, abs=0, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_flat_curve_in_kilowatts_is_not_dropped(method):
    """Equal margins: 0.016 + 8e-10·a = 0.016 + 2e-10·b, so b takes four fifths."""
    curves = {"a": 4e-10, "b": 1e-10}
    plants = [fs.Source(name, fs.Flow("p", cost=0.016, quadratic_cost=curve)) for name, curve in curves.items()]
    result = fs.System(1).add(fs.Bus("p"), fs.Sink("d", fs.Flow("p", fixed=1e6)), *plants).solve(method=method)
    assert result.flows["b"].item() == pytest.approx(8e5)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_conflict_is_told_in_the_users_units(unit):
    town, grid = fs.Sink("town", fs.Flow("p", fixed=5 * unit)), fs.Source("grid", fs.Flow("p", size=3 * unit))
    with pytest.raises(fs.InfeasibleError) as caught:
        fs.System(1).add(fs.Bus("p"), town, grid).solve()
    assert caught.value.findings[0].amount == pytest.approx(2 * unit, abs=0, rel=1e-9)


def shifting(price, **setting):
    """Every other step costs 0.1, and the store carries one unit to the next: 12 × 2 × 0.1."""
    return fs.System(24, **setting).add(
        fs.Bus("power"),
        fs.Sink("town", fs.Flow("power", fixed=1)),
        fs.Source("grid", fs.Flow("power", cost=np.where(np.arange(24) == 5, price, np.tile([0.1, 0.3], 12)))),
        fs.Storage("store", charge=fs.Flow("power", size=5), discharge=fs.Flow("power", size=5), capacity=4),
    )


@pytest.mark.parametrize("price", [1e7, 1e12])
@pytest.mark.parametrize("setting", [{}, {"scenarios": {"a": 0.5, "b": 0.5}, "risk": fs.Risk(level=0.5, weight=0.5)}])
def test_one_prohibitive_price_does_not_drown_the_others(price, setting):
    assert shifting(price, **setting).solve().objective == pytest.approx(2.4)


def test_a_cost_that_is_a_rounding_error_does_no_harm():
    system = shifting(0.3).add(fs.Sink("dump", fs.Flow("power", cost=0.1 + 0.2 - 0.3)))
    assert system.solve().objective == pytest.approx(2.4)


def test_a_limit_that_is_lifted_in_one_step_holds_in_the_others():
    supply = fs.Flow("power", size=1e9, relative_max=[1, *[1e-9] * 23], cost=[1, *[0.1] * 23])
    system = fs.System(24).add(
        fs.Bus("power"), fs.Source("plant", supply), fs.Sink("sale", fs.Flow("power", cost=-0.2))
    )
    assert system.solve().objective == pytest.approx(23 * (0.1 - 0.2))
