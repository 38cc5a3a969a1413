"""What is the water in a reservoir worth? Units: MW, MWh and euros. The river and all costs are made up."""

# %% inputs
import numpy as np
from inputs import year

import flowstore as fs
from flowstore.library import Reservoir

days = year.resample("D").mean()
demand = 1500 * days.household + 600 * days.heat  # in part electric heating
snow_melt = np.exp(-(((days.index.day_of_year - 160) / 35) ** 2))
river = 12 + 130 * snow_melt  # m³/s

# %% system
lake = Reservoir(
    "lake",
    "power",
    volume=450e6,
    river=river,
    head=400,
    unit="MW",
    turbine_power=220,
    turbine_efficiency=0.9,
)
system = fs.System(days.index, currency="EUR").add(
    fs.Bus("power", unit="MW"),
    fs.Sink("demand", fs.Flow("power", fixed=demand)),
    fs.Source("biomass", fs.Flow("power", size=90, cost=40)),
    fs.Source("gas", fs.Flow("power", size=90, cost=90)),
    fs.Source("oil", fs.Flow("power", cost=200)),
    lake,
)
result = system.solve()
water_value = result.storage_values["lake"]
figure = fs.plot.storage(result, "lake")

# %% dam
from_duals = result.table("level_shadow_prices")["lake"].clip(lower=0).sum()

larger = system.replace(lake.replace(volume=451e6)).solve()
by_trying = (result.objective - larger.objective) / (larger.sizes["lake"] - result.sizes["lake"])

# %%
if __name__ == "__main__":
    print(result)
    print(f"One more MWh of room would save {from_duals:,.0f} a year.")
