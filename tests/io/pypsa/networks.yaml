# Small networks as PyPSA's CSV tables. Each objective is that of PyPSA 1.4; `make differential` confirms them.
storages:
  # Three different weightings. The tank starts fuller than it is worth building, and loses nothing of that at first.
  objective: 1250.3931608122048
  tables:
    snapshots: |
      ,snapshot,objective,stores,generators
      0,2030-01-01 00:00:00,2,1.5,3
      1,2030-01-01 01:00:00,1,0.5,1
      2,2030-01-01 02:00:00,3,2,2
      3,2030-01-01 03:00:00,1.5,1,4
    buses: "name\npower"
    loads: "name,bus\npower,power"
    loads-p_set: ",power\n0,14\n1,-2\n2,18\n3,9"
    generators: |
      name,bus,p_nom,p_min_pu,marginal_cost,e_sum_max,sign
      market,power,20,-0.5,,,
      cheap,power,10,,5,25,
      shedding,power,9000,,0.3,,0.001
    generators-marginal_cost: ",market\n0,60\n1,10\n2,90\n3,40"
    stores: |
      name,bus,e_nom,e_nom_extendable,e_initial,e_min_pu,standing_loss,marginal_cost,overnight_cost,discount_rate,lifetime,fom_cost,active,sign
      tank,power,50,True,12,,0.1,2,2000000,0.05,20,20,True,
      pool,power,6,,3,-0.5,0.05,,,,,,True,0.5
      mothballed,power,99,,99,,,,,,,,False,
    stores-e_set: ",pool\n0,\n1,4\n2,\n3,"
    storage_units: |
      name,bus,p_nom_extendable,p_nom_max,p_nom_mod,capital_cost,max_hours,efficiency_store,efficiency_dispatch,cyclic_state_of_charge,state_of_charge_initial,spill_cost,marginal_cost_storage
      battery,power,True,7,2,20,2,0.9,0.8,True,1,3,0.2
    storage_units-inflow: ",battery\n0,1\n1,-1\n2,0\n3,30"
    storage_units-p_set: ",battery\n0,0.5\n1,\n2,\n3,"

commitment:
  # Minimum times count snapshots and switching is not weighted. Gas may start only at 0.6 or more and stop from 0.7.
  objective: 4043.0
  tables:
    snapshots: ",snapshot,objective,stores,generators\n0,0,1,1,1\n1,1,2,2,2\n2,2,3,0.5,1\n3,3,1,3,1\n4,4,2,1,1\n5,5,1,1,1\n6,6,1,2,1"
    buses: "name\npower"
    loads: "name,bus\ndemand,power"
    loads-p_set: ",demand\n0,4\n1,9\n2,16\n3,20\n4,4\n5,3\n6,12"
    generators: |
      name,bus,p_nom,p_min_pu,marginal_cost,committable,start_up_cost,shut_down_cost,stand_by_cost,min_up_time,min_down_time,up_time_before,down_time_before,ramp_limit_up,ramp_limit_down,sign,p_init
      gas,power,20,0.3,10,True,30,5,4,2,2,0,1,0.3,0.4,,
      oil,power,6,0.5,90,True,8,,,3,,1,,,,,
      backup,power,50,,80,,,,,,,,,0.2,0.1,,9
      dump,power,50,,60,,,,,,,,,,,-1,

links:
  objective: 2136.663860544218
  tables:
    snapshots: ",snapshot\n0,night\n1,day"
    buses: "name,carrier\npower,AC\nisland,AC\nheat,heat\ngas,gas"
    carriers: "name,co2_emissions\ngas,0.2\ncoal,0.35"
    loads: "name,bus,p_set\npower,power,20\nheat,heat,14\nisland,island,3"
    generators: |
      name,bus,p_nom,marginal_cost,carrier,efficiency,marginal_cost_quadratic
      coal,power,30,10,coal,0.4,0.5
      wind,island,15,1,,,
      backup,power,99,200,,,
    generators-p_max_pu: ",wind\n0,1\n1,0"
    stores: "name,bus,e_nom,e_initial\ngas,gas,inf,500"
    links: |
      name,bus0,bus1,bus2,p_nom,p_min_pu,efficiency,efficiency2,marginal_cost,p_nom_extendable,capital_cost
      cable,power,island,,4,-1,,,,,
      old cable,power,island,,3,-1,0.9,,1,,
      chp,gas,power,heat,25,,0.35,0.5,12,,
      heater,power,heat,,,,0.95,,,True,7
    processes: "name,bus0,bus1,rate0,rate1,p_nom\nheat pump,power,heat,-0.4,1.2,2"
    global_constraints: "name,sense,constant\nco2,<=,21"

grid:
  objective: 1890.0447507361873
  tables:
    buses: "name,v_nom\n1,110\n2,20\n3,20\n4,20"
    loads: "name,bus,p_set\n3,3,40\n4,4,12"
    generators: "name,bus,p_nom,marginal_cost\n1,1,99,10\n3,3,99,70\n4,4,99,90"
    line_types: "name,x_per_length\nown,0.5"
    lines: |
      name,bus0,bus1,type,length,num_parallel,x,s_nom,s_max_pu,s_nom_extendable,capital_cost,v_ang_max
      1,2,3,149-AL1/24-ST1A 20.0,4,2,,30,0.7,,,
      2,3,4,own,3,,,15,,,,0.35
      3,4,2,,5,,2,,,True,3,
    transformers: |
      name,bus0,bus1,type,tap_position,x,s_nom,phase_shift
      1,1,2,40 MVA 110/20 kV,3,,,
      2,1,3,,,0.1,12,149
    global_constraints: "name,type,carrier_attribute,sense,constant\nvolume,transmission_volume_expansion_limit,AC,<=,25"

pathway:
  objective: 7210.0
  tables:
    snapshots: ",period,timestep\n0,2030,0\n1,2030,1\n2,2040,0\n3,2040,1\n4,2050,0\n5,2050,1"
    investment_periods: "period,objective,years\n2030,9,10\n2040,6,10\n2050,2,5"
    buses: "name\npower"
    carriers: "name,co2_emissions,max_growth,max_relative_growth\ngas,0.2,,\nsolar,,5,0.5\nwater,0.1,,"
    loads: "name,bus\ndemand,power"
    loads-p_set: ",demand\n0,5\n1,12\n2,6\n3,14\n4,8\n5,16"
    generators: |
      name,bus,carrier,p_nom,p_nom_extendable,capital_cost,marginal_cost,build_year,lifetime,ramp_limit_up,ramp_limit_down
      gas,power,gas,10,,,30,,,0.3,0.1
      solar 2030,power,solar,,True,8,,2030,15,,
      solar 2040,power,solar,,True,5,,2040,30,,
      backup,power,,99,,,200,,,,
    generators-p_max_pu: ",solar 2030,solar 2040\n0,1,1\n1,0.1,0.1\n2,1,1\n3,0.1,0.1\n4,1,1\n5,0.1,0.1"
    stores: |
      name,bus,carrier,e_nom,e_initial,e_initial_per_period,e_cyclic,standing_loss,build_year
      reset,power,water,3,2,True,,0.2,
      carried,power,,4,3,,,0.1,2040
    storage_units: |
      name,bus,p_nom,cyclic_state_of_charge,cyclic_state_of_charge_per_period,efficiency_store,lifetime,build_year
      wrapped,power,2,True,,0.9,20,2030
      daily,power,1,True,True,0.8,,
    global_constraints: |
      name,type,carrier_attribute,investment_period,sense,constant
      co2,primary_energy,co2_emissions,,<=,45
      gas in 2040,operational_limit,gas,2040,<=,25

delays:
  # Delays count in the weighting of generators, are rounded to snapshots, and take the efficiency on arrival.
  objective: 641.0
  tables:
    snapshots: ",snapshot,objective,stores,generators\n0,0,1,1,2\n1,1,2,2,1\n2,2,1,1,3\n3,3,1,1,1\n4,4,3,2,1"
    buses: "name\npower\nheat\nsteam"
    loads: "name,bus,p_set\nrooms,heat,\nworks,steam,2"
    loads-p_set: ",rooms\n0,3\n1,5\n2,4\n3,7\n4,2"
    generators: "name,bus,p_nom,marginal_cost\nmarket,power,50,\nboiler,heat,50,40\nkettle,steam,50,60"
    generators-marginal_cost: ",market\n0,10\n1,30\n2,5\n3,20\n4,15"
    links: |
      name,bus0,bus1,bus2,p_nom,efficiency2,delay,cyclic_delay,delay2,cyclic_delay2
      pipe,power,heat,,3,,2,True,0,
      plant,power,heat,steam,2,0.5,1,False,3,True
    links-efficiency: ",pipe\n0,0.9\n1,0.5\n2,0.8\n3,1\n4,0.7"
    processes: "name,bus0,bus1,p_nom,rate0,delay0\nbatch,power,steam,1,-1.5,2"

whole-step delay:
  # Two snapshots, which last half an hour each here.
  objective: 790.0
  tables:
    snapshots: ",snapshot,objective,stores,generators\n0,0,1,0.5,3\n1,1,1,0.5,3\n2,2,1,0.5,3\n3,3,1,0.5,3\n4,4,1,0.5,3"
    buses: "name\npower\nheat"
    loads: "name,bus\nrooms,heat"
    loads-p_set: ",rooms\n0,3\n1,5\n2,4\n3,7\n4,2"
    generators: "name,bus,p_nom\nmarket,power,50"
    generators-marginal_cost: ",market\n0,10\n1,30\n2,5\n3,20\n4,15"
    links: "name,bus0,bus1,p_nom,efficiency,delay\npipe,power,heat,20,0.5,6"

piecewise:
  # A curve takes the place of marginal_cost and of fom_cost, and ends a range. The store cannot charge.
  objective: 25480.58974358972
  tables:
    snapshots: ",snapshot,objective,stores,generators\n0,0,1,1,1\n1,1,2,2,2\n2,2,1,1,1"
    buses: "name\npower\nheat"
    carriers: "name,co2_emissions\ngas,0.2"
    global_constraints: "name,sense,constant\nco2,<=,40"
    loads: "name,bus,p_set\nworks,power,\nrooms,heat,12"
    loads-p_set: ",works\n0,5\n1,60\n2,110"
    generators: |
      name,bus,carrier,p_nom,p_nom_extendable,p_max_pu,marginal_cost,fom_cost
      engine,power,gas,50,False,1.2,99,0
      plant,power,,0,True,1,45,7
      backup,power,,500,False,1,300,0
    generators-marginal_cost-pw: "name,engine,engine\nattribute,p_pu,marginal_cost\nbreakpoint,,\n0,0,0\n1,0.3,40\n2,0.6,10\n3,1,30"
    generators-efficiency-pw: "name,engine,engine\nattribute,p_pu,efficiency\nbreakpoint,,\n0,0,0\n1,0.4,0.3\n2,1,0.5"
    generators-capital_cost-pw: "name,plant,plant\nattribute,p_nom,capital_cost\nbreakpoint,,\n0,0,0\n1,10,90\n2,30,20"
    links: "name,bus0,bus1,p_nom,p_min_pu\npump,power,heat,10,-1"
    links-efficiency-pw: "name,pump,pump\nattribute,p_pu,efficiency\nbreakpoint,,\n0,0,0\n1,0.2,2\n2,1,3"
    stores: "name,bus,e_nom,e_initial\ntank,power,20,5"
    stores-marginal_cost-pw: "name,tank,tank\nattribute,p_pu,marginal_cost\nbreakpoint,,\n0,0,0\n1,0.1,1\n2,1,5"
    storage_units: "name,bus,p_nom_extendable\nbattery,power,True"
    storage_units-capital_cost-pw: "name,battery,battery\nattribute,p_nom,capital_cost\nbreakpoint,,\n0,0,0\n1,5,60\n2,15,30"
