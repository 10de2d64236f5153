# @package _global_
# Air cargo from your own tables: docs/own-data.md.
defaults:
  - override /operational_solver: branch_and_bound
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp]

problem:
  _target_: bookrm.problems.cargo.own.OwnCargo
  classes: ???
  demand: ???
  weight_capacity: ???
  volume_capacity: ???
  volume_per_weight: 0.006  # m3 that count as 1 kg: the IATA ratio
  offloading_cost: null  # for a unit of chargeable weight; the classes may have their own
  size_spread: 0  # standard deviation as a share of the mean; the classes may have their own
  correlation: 0
  weight_capacity_spread: 0
  volume_capacity_spread: 0
  capacity_correlation: 0
  departures: []  # known capacities, as factors: [{count: 5, weight: 1.2, volume: 1, demand: 1.3}]
  timeline: []  # such as [{periods: 40, start: 14, end: 0}], in days before departure
  spare_periods: 0  # at the end, for a replayed departure with more requests than periods
  books_exactly: false  # whether a simulated request states its real size and price
  history: null  # the requests of earlier departures, as bookrm fit writes them, for a forecast
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md
  export: null  # how the log was read, as bookrm fit writes it; decide reads exports alike
  spelling:  # for what the file leaves open
    encoding: null  # such as cp1250
    decimal: null  # "." or ","

budget:
  episodes: 1000
