"""What the PV and the battery each do for the home of home.py."""

from home import cells, system

import flowstore as fs

# %% solve
result = system.solve()
pv_only = system.replace(system.components["battery"].replace(capacity=0)).solve()

demand = result.flows["house"].sum()  # Steps last an hour, so a sum of kW is in kWh.
self_sufficiency, without_battery = (1 - each.flows["grid"].sum() / demand for each in (result, pv_only))

# %% plot
week = fs.plot.balance(result, "power", start="2026-04-13", end="2026-04-19")
seasons = fs.plot.heatmap(result, "battery")

# %% margin
earned_per_cycle = 0.35 * 0.95 - 0.06 / 0.95
cycles_needed = cells.yearly_cost / earned_per_cycle
last_kwh_earns = result.table("level_shadow_prices")["battery"].clip(lower=0).sum()

# %%
if __name__ == "__main__":
    print(result)
    print(f"The home makes {self_sufficiency:.0%} of its electricity; without a battery, {without_battery:.0%}.")
