"""Does a town on wind and sun alone need hydrogen? Units: MW, MWh and euros. All costs are made up."""

# %% system
from inputs import year

import flowstore as fs
from flowstore.library import Battery, HydrogenStorage

steps = year.resample("3h").mean()
demand = 50 * (steps.household + steps.business)  # 100 GWh a year

without_hydrogen = fs.System(steps.index, currency="EUR").add(
    fs.Bus("power", unit="MW"),
    fs.Sink("town", fs.Flow("power", fixed=demand)),
    fs.Source("wind", fs.Flow("power", size=fs.Invest(annual_cost=130_000), relative_max=steps.wind)),
    fs.Source("pv", fs.Flow("power", size=fs.Invest(annual_cost=50_000), relative_max=steps.pv)),
    Battery(
        "battery",
        "power",
        capacity=fs.Invest(annual_cost=18_000, maximum=5000),
        hours=4,
        round_trip_efficiency=0.9,
    ),
)

# %% hydrogen
hydrogen = HydrogenStorage(
    "hydrogen",
    "power",
    electrolyser=fs.Invest(annual_cost=100_000),
    tank=fs.Invest(annual_cost=150),
    turbine=fs.Invest(annual_cost=70_000),
    electrolyser_efficiency=0.68,
    turbine_efficiency=0.55,
)
before = without_hydrogen.solve()
result = without_hydrogen.replace().add(hydrogen).solve()
figure = fs.plot.storage(result, "hydrogen")

# %%
if __name__ == "__main__":
    print(result)
    print(f"Without hydrogen, it costs {before.objective:,.0f}.")
