# @package _global_
# Distribution logistics with 10 locations (appendix A.1 of the thesis), on the journal's map.
defaults:
  - override /operational_solver: pyvrp
  - override /predictor: lightgbm
  - override /baseline: [fcfs, random, blp]

problem:
  _target_: bookrm.problems.routing.instances.grouped_routing
  periods: 30
  groups:
    - {locations: 4, revenue: 10, probability: 0.125, drift: -0.001}
    - {locations: 4, revenue: 12, probability: 0.075, drift: 0}
    - {locations: 2, revenue: 20, probability: 0.05, drift: 0.002}
  free_vehicles: 4
  outsourcing_cost: 100
  load_factor: 1.2
  vehicle_capacity: null  # from the load factor
  lot_size: null  # the vehicle capacity; 1 lets loads split freely
  grid_size: 10
  location_seed: 1234
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md

labels:
  probabilities: [0.1, 0.25, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0]

budget:
  ensemble_episodes: 60000
