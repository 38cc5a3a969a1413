"""Is a battery worth it against a factory's demand charge? Units: kW and kWh. Prices and the furnace are made up."""

# %% load
from inputs import year

import flowstore as fs
from flowstore.library import Battery, DemandCharge, EnergyPrice, Grid, Tariff

furnace = 200 * ((year.index.hour == 10) & (year.index.day_of_week < 5))
load = 1500 * year.business + furnace  # 1,500 MWh a year, and the furnace

# %% tariff
tariff = Tariff(
    energy=[EnergyPrice(0.19, when="mon-fri 08:00-20:00"), EnergyPrice(0.16)],
    demand=[DemandCharge(12)],
    fixed=150,
)

# %% system
finance = {"lifetime": 15, "discount_rate": 0.06}
cells = fs.Invest(overnight_cost=300, maximum=2000, **finance)
inverter = fs.Invest(overnight_cost=150, fixed_overnight_cost=15_000, **finance)

system = fs.System(load.index, currency="EUR").add(
    fs.Bus("power", unit="kW"),
    fs.Sink("factory", fs.Flow("power", fixed=load)),
    Grid("grid", "power", tariff=tariff),
    Battery("battery", "power", capacity=cells, power=inverter, round_trip_efficiency=0.88),
)

# %% appraise
case = fs.appraise(system, ["battery"], years=15, discount_rate=0.06, calendar_fade=0.015)
result = case.result
battery = result.details("battery")

# %% plot
bills = fs.plot.bills(case)
cash = fs.plot.cash_flow(case)
days = fs.plot.balance(result, "power", start="2026-01-12", end="2026-01-14")
curves = fs.plot.duration(result, ["factory", "grid.buy"])

# %% width
kwh_per_kw = 1 / 0.88**0.5  # stored, for each hour of the peak's width
widest_peak = (12 * 12 - inverter.yearly_cost) / (cells.yearly_cost * kwh_per_kw)

# %%
if __name__ == "__main__":
    print(case)
