# Small systems whose answers follow by arithmetic. `why` gives the answer of a model with a common fault.
x-power: &power {type: Bus}
x-open: &open {bus: power}
x-shut: &shut {bus: power, size: 0}
x-ten: &ten {bus: power, size: 10}

cases:
- name: loss-applies-in-the-first-step
  why: skipping it gives 100, 90, 81
  system:
    time: {steps: 3}
    components:
      power: *power
      tank: {type: Storage, charge: *shut, discharge: *shut, capacity: 100, initial: 100, loss_per_hour: 0.1}
  expect: {objective: 0, levels: {tank: [90, 81, 72.9]}}

- name: loss-compounds-over-long-steps
  why: loss times hours gives 80 and then a negative level
  system:
    time: {hours: [2, 12]}
    components:
      power: *power
      tank: {type: Storage, charge: *shut, discharge: *shut, capacity: 100, initial: 100, loss_per_hour: 0.1}
  expect: {levels: {tank: [81, 22.876792455]}}

- name: discharge-is-divided-by-its-efficiency
  why: multiplying creates energy
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [10, 100]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 7.2]}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 20, eta_charge: 0.9, eta_discharge: 0.8}
  expect:
    objective: 100
    levels: {battery: [9, 0]}
    flows: {grid: [10, 0], battery.discharge: [0, 7.2]}
    prices: {power: [10, 13.888888889]}
    storage_values: {battery: [11.111111111, 11.111111111]}

- name: a-plain-storage-may-burn-energy
  why: the linear model is kept as it is, with a warning
  system:
    time: {steps: 2}
    components:
      power: *power
      market: &negative {type: Source, flow: {bus: power, size: 100, relative_min: -1, cost: -50}}
      battery: &full {type: Storage, charge: *ten, discharge: *ten, capacity: 10, initial: 10, eta_charge: 0.9, eta_discharge: 0.9}
  expect: {objective: -190, warns: [battery]}

- name: an-exclusive-storage-may-not
  why: limiting charge plus discharge is not enough and gives -104.97
  system:
    time: {steps: 2}
    components:
      power: *power
      market: *negative
      battery: {<<: *full, exclusive: true}
  expect: {objective: -95, levels: {battery: [1, 10]}, prices: {power: [-50, -50]}}

- name: exclusivity-does-not-cap-power-at-the-capacity
  why: using the capacity as big-M caps the rate at 5 and gives 412.5
  system:
    time: {start: 2026-01-01, step: 15min, steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [30, 100]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 20]}}
      flywheel: {type: Storage, charge: {bus: power, size: 20}, discharge: {bus: power, size: 20}, capacity: 5, exclusive: true}
  expect: {objective: 150, levels: {flywheel: [5, 0]}}

- name: wear-is-not-refunded-on-charging
  why: a cost on net flow makes the cycle free and gives 100
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [10, 11]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 10]}}
      battery: {type: Storage, charge: *open, discharge: {bus: power, cost: 2}, capacity: 10}
  expect: {objective: 110}

- name: cyclic-and-initial-both-hold
  why: dropping one gives 100 or 800
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [100, 10]}}
      load: {type: Sink, flow: {bus: power, fixed: [10, 0]}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 10, initial: 2, cyclic: true}
  expect: {objective: 820, levels: {battery: [0, 2]}}

- name: a-new-storage-starts-empty
  why: a free first level buys the energy with the capacity and gives 10
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: 100}}
      load: {type: Sink, flow: {bus: power, fixed: 5}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: {cost: 1}}
  expect: {objective: 1000, sizes: {battery: 0}}

- name: the-initial-level-must-fit-a-sized-storage
  why: otherwise 8 units live in a storage of size 0 and the cost is 0
  system:
    time: {steps: 1}
    components:
      power: *power
      load: {type: Sink, flow: {bus: power, fixed: 8}}
      tank: {type: Storage, charge: *open, discharge: *open, capacity: {cost: 3}, initial: 8}
  expect: {objective: 24, sizes: {tank: 8}}

- name: sized-behaves-like-fixed
  why: separate code for sized storage has lost the end condition, the last bound and the holding cost
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [2, 1]}}
      tank: {type: Storage, charge: *open, discharge: *shut, capacity: {minimum: 10, maximum: 10}, initial: 5, cyclic: true, loss_per_hour: 0.1, holding_cost: 1}
  expect: {objective: 10.45, levels: {tank: [4.5, 5]}}

- name: final-level-limits
  why: an unbounded last level gives -100
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, size: 100, cost: [1, -1]}}
      tank: {type: Storage, charge: *open, discharge: *open, capacity: 10, final_min: 2, final_max: 7}
  expect: {objective: -7, levels: {tank: [0, 7]}}

- name: quarter-hours-are-quarter-hours
  why: treating each step as an hour gives 4, 8, 12, 16
  system:
    time: {start: 2026-06-01, step: 15min, steps: 4}
    components:
      power: *power
      pv: {type: Source, flow: {bus: power, fixed: 4}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 20}
  expect: {levels: {battery: [1, 2, 3, 4]}}

- name: ramps-scale-with-the-step
  why: a ramp per step allows only 10 and 20
  system:
    time: {hours: [2, 2, 2]}
    components:
      power: *power
      plant: {type: Source, flow: {bus: power, size: 100, ramp_up: 0.1, relative_max: [0, 1, 1], cost: 1}}
      backup: {type: Source, flow: {bus: power, cost: 10}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 50, 50]}}
  expect: {objective: 920, flows: {plant: [0, 20, 40]}}

- name: weight-is-not-duration
  why: the weight used as a duration gives 18170
  system:
    time: {hours: [1, 1], weight: 365}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [10, 50]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 1]}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 2, cyclic: true}
  expect: {objective: 3650, prices: {power: [10, 10]}, storage_values: {battery: [10, 10]}}

- name: prices-are-per-amount
  why: raw duals give 10 and 120
  system:
    time: {hours: [0.25, 3]}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: 40}}
      load: {type: Sink, flow: {bus: power, fixed: 10}}
  expect: {objective: 1300, prices: {power: [40, 40]}}

- name: an-off-unit-stays-off
  why: a huge big-M lets it run unpaid and gives 15
  system:
    time: {steps: 3}
    components:
      power: *power
      unit: {type: Source, flow: {bus: power, size: 10, cost: 1, status: {running_cost: 100}}}
      backup: {type: Source, flow: {bus: power, cost: 10}}
      load: {type: Sink, flow: {bus: power, fixed: 5}}
  expect: {objective: 150, prices: {power: [10, 10, 10]}}

- name: inflow-spills-only-when-full
  system:
    time: {steps: 3}
    components:
      power: *power
      backup: {type: Source, flow: {bus: power, cost: 100}}
      load: {type: Sink, flow: {bus: power, fixed: [2, 6, 6]}}
      lake: {type: Storage, charge: *shut, discharge: *ten, capacity: 10, inflow: [15, 0, 0], spill_cost: 1}
  expect: {objective: 203}

- name: storage-alone-against-a-deficit-cost
  why: 40 usable units deliver 36 of the 60 wanted
  system:
    time: {start: 2026-01-01, step: 30min, steps: 4}
    components:
      power: {type: Bus, shortage_cost: 1000}
      load: {type: Sink, flow: {bus: power, fixed: [20, 40, 50, 10]}}
      bank: {type: Storage, charge: {bus: power, size: 25}, discharge: {bus: power, size: 25}, capacity: 100, relative_min: 0.2, initial: 60, eta_charge: 0.9, eta_discharge: 0.9, exclusive: true}
  expect: {objective: 24000}

- name: hydrogen-chain-sized-part-by-part
  system:
    time: {steps: 3}
    components:
      power: *power
      hydrogen: {type: Bus}
      wind: {type: Source, flow: {bus: power, size: 100, relative_max: [1, 1, 0]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 0, 6]}}
      electrolyser: {type: Converter, inputs: [{bus: power, size: {cost: 5}}], outputs: [{bus: hydrogen}], factors: {hydrogen: 0.75}}
      turbine: {type: Converter, inputs: [{bus: hydrogen}], outputs: [{bus: power, size: {cost: 2}}], factors: {power: 0.5}}
      cavern: {type: Storage, charge: {bus: hydrogen}, discharge: {bus: hydrogen}, capacity: {cost: 1}}
  expect: {objective: 64, sizes: {electrolyser.power: 8, turbine.power: 6, cavern: 12}}

- name: overnight-cost-is-scaled-to-the-horizon
  why: an unscaled annuity makes the battery look 4380 times too dear
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [0, 10]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 10]}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: {overnight_cost: 87600, lifetime: 10, discount_rate: 0}}
  expect: {objective: 20, sizes: {battery: 10}}

- name: modules-and-a-fixed-cost
  system:
    time: {steps: 2}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: [0, 10]}}
      load: {type: Sink, flow: {bus: power, fixed: [0, 10]}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: {cost: 2, module: 4, maximum: 40, fixed_cost: 30, optional: true}}
  expect: {objective: 54, sizes: {battery: 12}}

- name: an-emission-cap-binds
  system:
    time: {steps: 2}
    components:
      power: *power
      co2: {type: Effect, maximum: 4}
      gas: {type: Source, flow: {bus: power, cost: 10, effects: {co2: 0.5}}}
      green: {type: Source, flow: {bus: power, cost: 30}}
      load: {type: Sink, flow: {bus: power, fixed: 10}}
  expect: {objective: 440, effects: {co2: 4}, prices: {power: [30, 30]}}

- name: a-peak-charge-is-shaved
  system:
    time: {steps: 3}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: 1, peak_cost: 100}}
      load: {type: Sink, flow: {bus: power, fixed: [2, 2, 11]}}
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 20}
  expect: {objective: 515, flows: {grid: [5, 5, 5]}}

- name: a-gap-in-demand-is-refused
  why: reading it as zero gives 100
  system:
    time: {steps: 3}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: 10}}
      house: {type: Sink, flow: {bus: power, fixed: [5, .nan, 5]}}
  expect: {error: InputError, mentions: [house, fixed]}

- name: a-misspelt-field-is-refused
  system:
    time: {steps: 2}
    components:
      power: *power
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 10, cyclical: true}
  expect: {error: InputError, mentions: [battery, cyclical]}

- name: a-percentage-is-not-an-efficiency
  system:
    time: {steps: 2}
    components:
      power: *power
      battery: {type: Storage, charge: *open, discharge: *open, capacity: 10, eta_charge: 95}
  expect: {error: InputError, mentions: [battery, eta_charge]}

- name: demand-without-supply-is-not-optimal
  system:
    time: {steps: 2}
    components:
      power: *power
      heat: {type: Bus}
      grid: {type: Source, flow: {bus: power, cost: 10}}
      load: {type: Sink, flow: {bus: power, fixed: 1}}
      radiators: {type: Sink, flow: {bus: heat, fixed: 5}}
  expect: {error: FlowstoreError, mentions: [heat]}

- name: an-unreachable-level-is-explained
  system:
    time: {steps: 3}
    components:
      power: *power
      grid: {type: Source, flow: {bus: power, cost: 10}}
      van: {type: Storage, charge: {bus: power, size: 11}, discharge: *shut, capacity: 60, final_min: 50}
  expect: {error: InfeasibleError, mentions: [van, final_min]}

- name: endless-profit-is-explained
  system:
    time: {steps: 2}
    components:
      power: *power
      purchase: {type: Source, flow: {bus: power, cost: 10}}
      sale: {type: Sink, flow: {bus: power, cost: -12}}
  expect: {error: UnboundedError, mentions: [purchase, sale]}
