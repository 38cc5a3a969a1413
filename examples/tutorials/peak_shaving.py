"""Which battery cuts a factory's peak charge best? Units: kW, kWh and euros. Prices and the furnace are made up."""

# %% load
from inputs import year

import flowstore as fs
from flowstore.library import Battery, Grid

quarter = year.loc["2026-01":"2026-03"]
furnace = 200 * ((quarter.index.hour == 10) & (quarter.index.day_of_week < 5))
load = 1500 * quarter.business + furnace  # 1,500 MWh a year, and the furnace

# %% system
finance = {"lifetime": 15, "discount_rate": 0.06}
cells = fs.Invest(overnight_cost=300, maximum=2000, **finance)
inverter = fs.Invest(overnight_cost=150, **finance)

system = fs.System(load.index).add(
    fs.Bus("power", unit="kW"),
    fs.Sink("factory", fs.Flow("power", fixed=load)),
    Grid("grid", "power", buy_price=0.18, peak_cost=12, peak_period="month"),
    Battery("battery", "power", capacity=cells, power=inverter, round_trip_efficiency=0.88),
)
result = system.solve()
battery = result.details("battery")

# %% compare
bill_before = 0.18 * load.sum() + 12 * load.resample("MS").max().sum()
saving = bill_before - result.objective

days = fs.plot.balance(result, "power", start="2026-01-12", end="2026-01-14")
curves = fs.plot.duration(result, ["factory", "grid.buy"])

# %% width
kwh_per_kw = 1 / 0.88**0.5  # stored, for each hour of the peak's width
widest_peak = (12 * 12 - inverter.yearly_cost) / (cells.yearly_cost * kwh_per_kw)

# %%
if __name__ == "__main__":
    print(result)
    print(f"The battery saves {saving:,.0f} in the quarter, after paying for itself.")
