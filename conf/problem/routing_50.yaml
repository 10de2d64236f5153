# @package _global_
# Distribution logistics with 50 locations (appendix A.1 of the thesis), on the journal's map.
defaults:
  - override /operational_solver: pyvrp
  - override /predictor: lightgbm
  - override /baseline: [fcfs, random, blp]

problem:
  _target_: bookrm.problems.routing.instances.grouped_routing
  periods: 100
  groups:
    - {locations: 30, revenue: 15, probability: 0.016666666666666666, drift: -0.0001}
    - {locations: 10, revenue: 22, probability: 0.03, drift: 0}
    - {locations: 10, revenue: 30, probability: 0.01, drift: 0.0003}
  free_vehicles: 4
  outsourcing_cost: 600
  load_factor: 1.3
  vehicle_capacity: null  # from the load factor
  lot_size: null  # the vehicle capacity; 1 lets loads split freely
  grid_size: 50
  location_seed: 1234
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md

labels:
  probabilities: [0.1, 0.25, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0]
  train: 2000
  test: 500

validation_episodes: 100
budget:
  ensemble_episodes: 60000
  episodes: 200
  random_episodes: 50
  nodes: 1
