"""How hard should a grid battery be run? Units: MW, MWh and euros. Prices and the cycle life are made up."""

# %% arbitrage
import pandas as pd
from inputs import price

import flowstore as fs
from flowstore.library import Battery, Grid

fortnight = price["2026-05-04":"2026-05-17"]
cycle_life = {0.2: 60_000, 0.4: 20_000, 0.6: 10_000, 0.8: 6_000, 1.0: 4_000}  # depth: cycles

battery = Battery(
    "battery",
    "power",
    power=10,
    hours=2,
    round_trip_efficiency=0.88,
    ageing=fs.Ageing(cycle_life=cycle_life, replacement_cost=0),
)
careless = fs.System(fortnight.index, currency="EUR").add(
    fs.Bus("power", unit="MW"),
    Grid("market", "power", buy_price=fortnight, sell_price=fortnight),
    battery,
)

# %% ageing
NEW_CELLS = 150_000  # euros per MWh
careful = careless.replace(battery.replace(ageing=fs.Ageing(cycle_life=cycle_life, replacement_cost=NEW_CELLS)))

# %% reserve
frequency = fs.Reserve("frequency", direction="symmetric", providers=["battery"], price=6, block=4, duration=0.5)
stacked = careful.replace().add(frequency)


# %% compare
def accounts(result):
    battery = result.statistics.loc["battery"]
    money = {
        "trading": battery.revenue,
        "reserve": result.reserves["revenue"].sum(),
        "wear": -battery.life_used * NEW_CELLS * result.sizes["battery"],
    }
    return money | {"net": sum(money.values()), "years of life": 14 / 365 / battery.life_used}


results = {"ignore ageing": careless.solve(), "price ageing": careful.solve(), "add reserve": stacked.solve()}
table = pd.DataFrame({name: accounts(result) for name, result in results.items()}).T
figures = {name: fs.plot.storage(result, "battery", end="2026-05-08") for name, result in results.items()}

# %% forecast
blind = fs.hindsight(careful, "1D", "1D", forecast="1D").hindsight.loc["total"]
day_ahead = fs.hindsight(careful, "1D", "1D", forecast="1D", known="1D").hindsight.loc["total"]

# %%
if __name__ == "__main__":
    print(table.round())
