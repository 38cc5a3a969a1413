"""How much PV and how large a battery should a home buy? Units: kW, kWh and euros. All prices are made up."""

# %% system
from pathlib import Path

import pandas as pd

import flowstore as fs

year = pd.read_csv(Path(__file__).parents[1] / "data/year.csv", index_col="time", parse_dates=True)

panels = fs.Invest(overnight_cost=1400, lifetime=25, discount_rate=0.04, maximum=15)
cells = fs.Invest(overnight_cost=450, lifetime=15, discount_rate=0.04, maximum=20)

system = fs.System(time=year.index, currency="EUR").add(
    fs.Bus("power", carrier="electricity", unit="kW"),
    fs.Sink("house", fs.Flow("power", fixed=4.5 * year.household)),  # 4.5 MWh a year
    fs.Source("grid", fs.Flow("power", cost=0.35)),
    fs.Sink("feed_in", fs.Flow("power", cost=-0.06)),
    fs.Source("pv", fs.Flow("power", size=panels, relative_max=year.pv)),
    fs.Storage(
        "battery",
        charge=fs.Flow("power", size=3),
        discharge=fs.Flow("power", size=3),
        capacity=cells,
        eta_charge=0.95,
        eta_discharge=0.95,
        cyclic=True,
    ),
)

# %%
if __name__ == "__main__":
    print(system.solve())
