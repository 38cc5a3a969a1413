"""What can a battery earn in one day? Units: kW, kWh and euros. The prices are made up."""

# %% prices
import pandas as pd

import flowstore as fs

cents = [12, 11, 10, 9, 10, 13, 20, 28, 26, 20, 15, 11, 8, 7, 9, 14, 22, 31, 38, 35, 27, 20, 21, 14]
price = pd.Series(cents, index=pd.date_range("2026-05-04", periods=24, freq="h")) / 100

# %% system
battery = fs.Storage(
    "battery",
    charge=fs.Flow("power", size=4),
    discharge=fs.Flow("power", size=4),
    capacity=10,
    eta_charge=0.95,
    eta_discharge=0.95,
)
system = fs.System(time=price.index, currency="EUR").add(
    fs.Bus("power", unit="kW"),
    fs.Source("market", fs.Flow("power", cost=price, relative_min=-1)),
    battery,
)

# %% solve
result = system.solve()
figure = fs.plot.storage(result, "battery")

# %% value
value = result.storage_values["battery"]
buy_below, sell_above = value * 0.95, value / 0.95

# %% larger
earnings = {}
for kwh in (10, 20, 40):
    larger = system.replace(battery.replace(capacity=kwh))
    earnings[kwh] = -larger.solve().objective

# %%
if __name__ == "__main__":
    print(result)
