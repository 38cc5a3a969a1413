import numpy as np
import pytest

import flowstore as fs
from flowstore.library import StorageUnit, ThermalStorage
from flowstore.studies.appraisal.fade import over_the_years
from tests.studies.appraisal.office import PER_KWH, battery, present, priced, site


def savings(case):
    return case.cash_flows["saving"][1:].tolist()


def test_spare_capacity_fades_without_a_loss_until_it_is_used_up():
    # Scaling the saving by the health would lose 5% from the second year on.
    case = fs.appraise(site(battery(150)), "battery", years=8, calendar_fade=0.05)
    expected = [PER_KWH * min(150 * (1 - 0.05 * age), 120) for age in range(8)]
    assert savings(case) == pytest.approx(expected)


def test_cycles_and_years_end_a_life_together_and_the_next_starts_new():
    case = fs.appraise(site(battery()), "battery", years=8, calendar_fade=0.0135, cycle_fade=1e-4, end_of_life=0.8)
    health = [1, 0.95, 0.9, 0.85] * 2
    assert case.health["battery"].tolist() == pytest.approx(health)
    assert savings(case) == pytest.approx([7300 * share for share in health])
    assert case.cash_flows["replacement"].tolist() == pytest.approx([0] * 4 + [-30_000] + [0] * 4)
    spent = [30_000, *(3650 * share + 30_000 * (year == 3) for year, share in enumerate(health))]
    assert case.lcos == pytest.approx(present(spent) / present([0, *(36_500 * share for share in health)]))


def test_ageing_fades_down_to_the_end_of_life():
    ageing = fs.Ageing(cycle_life={1.0: 1460}, replacement_cost=100)
    case = fs.appraise(site(battery(ageing=ageing)), "battery", years=5, end_of_life=0.8)
    assert savings(case) == pytest.approx([7300 * share for share in (1, 0.95, 0.9, 0.85, 1)])


class Rack(fs.Component):
    """Opens its size in its own code, and has no `with_sizes`."""

    def compose(self, horizon):
        ends = {side: fs.Flow("power") for side in ("charge", "discharge")}
        yield fs.Storage(f"{self.name}.cells", **ends, capacity=priced(maximum=100), duration=6, cyclic=True)


@pytest.mark.parametrize(
    "store",
    [
        Rack("battery"),
        battery(capacity=None, power=priced(100 / 12, 3600), hours=12),
        fs.Storage(
            "battery", charge=fs.Flow("power"), discharge=fs.Flow("power"), capacity=priced(100), level={0: 100}
        ),
        ThermalStorage(
            "battery",
            "power",
            volume=priced(2, 15_000),
            hot_temperature=50,
            cold_temperature=0,
            unit="kW",
            specific_heat=3600,
        ),
        StorageUnit(
            "battery",
            "power",
            p_nom_extendable=True,
            p_nom_max=10,
            max_hours=10,
            overnight_cost=3000,
            lifetime=15,
            discount_rate=0.05,
        ),
    ],
    ids=["composite", "price on power", "core", "volume", "pypsa"],
)
def test_any_kind_of_storage_fades_but_is_not_sized_again(store):
    case = fs.appraise(site(store), "battery", years=2, calendar_fade={"battery": 0.1})
    assert (case.capex, *savings(case)) == pytest.approx((30_000, 7300, 6570))


def test_storages_with_lives_of_their_own():
    system = site(battery(50, 2, "a"), battery(40, 3, "b"))
    case = fs.appraise(system, ["a", "b"], years=4, calendar_fade={"a": 0.1, "b": 0.05})
    assert savings(case) == pytest.approx([PER_KWH * kwh for kwh in (50 + 40, 45 + 38, 50 + 36, 45 + 40)])


def test_of_an_extension_only_the_new_part_fades():
    system, baseline = site(battery(capacity=priced(40, existing=60))), site(battery(capacity=60))
    case = fs.appraise(system, baseline=baseline, years=2, calendar_fade=0.1)
    assert (case.capex, *savings(case)) == pytest.approx((12_000, 40 * PER_KWH, 36 * PER_KWH))


def test_a_straight_line_takes_two_solves():
    solved = []
    losses = 0.02 * np.tile(np.arange(10.0), 2)[:, None]
    figures = over_the_years(losses, np.zeros(1), lambda loss: solved.append(loss) or 5 * loss, scale=1)
    assert (len(solved), figures) == (2, pytest.approx(5 * losses))


def test_a_year_without_a_solution_is_named():
    system = site(battery(120)).replace(fs.Source("grid", fs.Flow("power", size=20, relative_max=[1, 0])))
    with pytest.raises(fs.InfeasibleError, match="battery at 90% of its capacity has no solution"):
        fs.appraise(system, baseline=site(), years=2, calendar_fade=0.1)
