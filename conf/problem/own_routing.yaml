# @package _global_
# Pick-ups from your own tables: docs/own-data.md.
defaults:
  - override /operational_solver: pyvrp
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp]

problem:
  _target_: bookrm.problems.routing.own.OwnRouting
  locations: ???  # coordinates, a distance matrix or a VRPLIB file
  demand: ???
  vehicle_capacity: ???
  free_vehicles: ???
  outsourcing_cost: ???  # for each further vehicle
  cost_per_distance: 1
  depot: depot
  used_places_only: false  # whether to pass over the places of the map that have no demand
  lot_size: null  # the most that must ride on one vehicle; null is a full vehicle
  size_unit: 1  # sizes are rounded up to multiples of this
  timeline: []  # such as [{periods: 40, start: 14, end: 0}], in days before departure
  spare_periods: 0  # at the end, for a replayed departure with more requests than periods
  history: null  # the requests of earlier departures, as bookrm fit writes them, for a forecast
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md
  export: null  # how the log was read, as bookrm fit writes it; decide reads exports alike
  spelling:  # for what the file leaves open
    encoding: null  # such as cp1250
    decimal: null  # "." or ","

labels:
  train: 2000
  test: 500

validation_episodes: 100
budget:
  ensemble_episodes: 60000
  episodes: 200
  random_episodes: 50
  nodes: 1
