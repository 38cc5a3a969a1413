# How much PV and how large a battery should a home buy? Units: kW, kWh and euros. All prices are made up.
time: {file: ../data/year.csv}
currency: EUR

components:
  power: {type: Bus, carrier: electricity, unit: kW}

  house:  # 4.5 MWh a year
    type: Sink
    flow: {bus: power, fixed: {file: ../data/year.csv, column: household, scale: 4.5}}

  grid:
    type: Source
    flow: {bus: power, cost: 0.35}

  feed_in:
    type: Sink
    flow: {bus: power, cost: -0.06}

  pv:
    type: Source
    flow:
      bus: power
      size: {overnight_cost: 1400, lifetime: 25, discount_rate: 0.04, maximum: 15}
      relative_max: {file: ../data/year.csv, column: pv}

  battery:
    type: Storage
    charge: {bus: power, size: 3}
    discharge: {bus: power, size: 3}
    capacity: {overnight_cost: 450, lifetime: 15, discount_rate: 0.04, maximum: 20}
    eta_charge: 0.95
    eta_discharge: 0.95
    cyclic: true
