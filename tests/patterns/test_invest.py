import pytest

import flowstore as fs
from tests.studies.appraisal.office import DAY, PER_KWH, battery, priced, site

ANNUITY = 0.05 / (1 - 1.05**-15)
BILL = 365 * 120 * 0.4


def test_a_given_size_carries_a_price_also_in_a_file(tmp_path):
    system = site(battery(500))
    fs.save(system, tmp_path / "s.yaml")
    assert "minimum" not in (tmp_path / "s.yaml").read_text()
    result = fs.load(tmp_path / "s.yaml").solve()
    assert (result.sizes["battery"], result.objective) == pytest.approx((500, BILL - 120 * PER_KWH + 150_000 * ANNUITY))


def test_a_size_and_limits_take_each_others_place():
    assert priced(maximum=9).replace(size=20) == priced(20)
    assert priced(20).replace(maximum=9) == priced(maximum=9)
    with pytest.raises(fs.InputError, match="maximum: limits a size that is chosen"):
        priced(20, maximum=9)


@pytest.mark.parametrize(("base", "size", "share"), [(50_000, 120, 0.25), (60_000, 0, 1)])
def test_a_base_price_is_spread_like_the_price_per_unit(base, size, share):
    # 120 kWh gain 5,292 a year, which pays off 54,926.
    plan = priced(fixed_overnight_cost=base, optional=True, maximum=200)
    system = site(battery(capacity=plan), time=DAY.replace(weight=365 * share))
    result = system.solve()
    assert result.sizes["battery"] == pytest.approx(size)
    assert result.objective == pytest.approx(
        share * (BILL - size * PER_KWH + (300 * size + base * bool(size)) * ANNUITY)
    )
    assert fs.fix_sizes(system, result).solve().objective == pytest.approx(result.objective)
    assert result.warnings == []


def test_a_base_price_is_paid_in_each_year_of_the_periods_that_it_lives_in():
    late = battery(capacity=priced(0, fixed_overnight_cost=1000), build_year=2040)
    result = site(late, time=DAY.replace(periods=[2030, 2040])).solve()
    assert result.costs["battery", "fixed_cost"] == pytest.approx(10 * 1000 * ANNUITY)


def test_a_cost_paid_whole_beside_an_annuity_is_told_before_the_solve():
    (warning,) = site(battery(capacity=priced(fixed_cost=200_000))).check()
    assert warning.startswith("battery: fixed_cost is paid whole")
    assert "use fixed_overnight_cost" in warning
    with pytest.raises(fs.InputError, match="lifetime: is needed to turn fixed_overnight_cost"):
        fs.Invest(fixed_overnight_cost=1)
