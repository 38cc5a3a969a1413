"""What is flexibility worth to a frozen-food warehouse? Units: kW, kWh and euros. All figures are made up."""

# %% use
import numpy as np
import pandas as pd
from flowstore_flex import ColdStore, DailyTask

import flowstore as fs

time = pd.date_range("2026-06-01", periods=72, freq="h")
price = np.select([(time.hour >= 10) & (time.hour < 15), (time.hour >= 17) & (time.hour < 22)], [0.10, 0.35], 0.22)

freezer = ColdStore("freezer", bus="power", power=100, cop=2, heat_gain=80, heat_capacity=240, band=2)
system = fs.System(time).add(
    fs.Bus("power", unit="kW"),
    fs.library.Grid("grid", "power", buy_price=price),
    freezer,
    DailyTask("forklifts", bus="power", power=40, energy=300, penalty=1),
)
result = system.solve()
figure = fs.plot.balance(result, "power")

# %% compare
forklifts_only = system.replace(freezer.replace(band=0)).solve()
steady_cost = (80 / 2 + 300 / 24) * price.sum()

# %%
if __name__ == "__main__":
    print(result)
    print(f"Running steadily would cost {steady_cost:,.2f}.")
