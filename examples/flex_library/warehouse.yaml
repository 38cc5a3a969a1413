# Needs this folder installed: pip install ./examples/flex_library. Units: kW, kWh and euros. Prices are made up.
time: {start: 2026-06-01, step: 6h, steps: 4}
components:
  power: {type: Bus, unit: kW}
  grid: {type: Grid, bus: power, buy_price: [0.2, 0.3, 0.1, 0.4]}
  freezer: {type: ColdStore, bus: power, power: 100, cop: 2, heat_gain: 80, heat_capacity: 240, band: 2}
  forklifts: {type: DailyTask, bus: power, power: 40, energy: 300, penalty: 1}
