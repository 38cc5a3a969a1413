"""How large a tank should a heat network build? Units: MW, MWh and euros. All prices are made up."""

# %% inputs
from inputs import price, year

import flowstore as fs
from flowstore.library import CHP, Boiler, Grid, HeatPump, ThermalStorage

demand = 30 * year.heat  # 30 GWh a year
supply_temperature = (80 - year.temperature).clip(70, 90)

# %% system
price_by_volume = {500: 450, 2_000: 280, 10_000: 170}  # m³: euros per m³
tank = ThermalStorage(
    "tank",
    "heat",
    volume=fs.Invest(overnight_cost=price_by_volume, maximum=10_000, lifetime=30, discount_rate=0.05),
    hot_temperature=90,
    cold_temperature=50,
    unit="MW",
    loss_per_hour=0.0002,
)
system = fs.System(year.index, currency="EUR").add(
    *(fs.Bus(name, unit="MW") for name in ("heat", "power", "gas")),
    fs.Sink("town", fs.Flow("heat", fixed=demand)),
    Grid("gas_grid", "gas", buy_price=55),
    Grid("market", "power", buy_price=price + 20, sell_price=price),
    CHP(
        "chp",
        "gas",
        "power",
        "heat",
        size=4,
        min_load=0.5,
        electric_efficiency={0.5: 0.38, 0.75: 0.41, 1.0: 0.42},
        thermal_efficiency={0.5: 0.48, 0.75: 0.46, 1.0: 0.45},
    ),
    HeatPump(
        "heat_pump",
        "power",
        "heat",
        size=5,
        source_temperature=year.temperature,
        sink_temperature=supply_temperature,
        carnot_share=0.45,
    ),
    Boiler("boiler", "gas", "heat", efficiency=0.95),
    tank,
)

# %% solve
result = system.solve(gap=0.005)
no_tank = system.replace(tank.replace(volume=0)).solve(gap=0.005)
figure = fs.plot.balance(result, "heat", start="2026-03-16", end="2026-03-25")

# %%
if __name__ == "__main__":
    print(result)
    print(f"The tank holds {result.details('tank')['volume']:,.0f} m³.")
