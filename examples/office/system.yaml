# Is a battery worth it for an office? Units: kW and kWh. The tariff and all prices are made up.
time: {file: ../data/year.csv}
currency: EUR

appraisal:
  components: [battery]
  years: 15
  discount_rate: 0.05
  escalation: 0.02
  calendar_fade: 0.015

components:
  power: {type: Bus, carrier: electricity, unit: kW}

  office:  # 2,000 MWh a year
    type: Sink
    flow: {bus: power, fixed: {file: ../data/year.csv, column: business, scale: 2000}}

  grid:
    type: Grid
    bus: power
    tariff:
      energy:
        - {price: 0.26, when: mon-fri 08:00-20:00}
        - {price: 0.14}
      demand:
        - {name: monthly peak, price: 9}
        - {name: evening peak, price: 14, when: mon-fri 16:00-19:00}
      fixed: 250

  battery:
    type: Battery
    bus: power
    round_trip_efficiency: 0.88
    usable_window: [0.05, 0.95]
    capacity: {overnight_cost: 280, annual_cost: 3, lifetime: 15, discount_rate: 0.05}
    power: {overnight_cost: 150, fixed_overnight_cost: 20000, lifetime: 15, discount_rate: 0.05, maximum: 500}
