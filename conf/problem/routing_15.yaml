# @package _global_
# Distribution logistics with 15 locations (appendix A.1 of the thesis), on the journal's map.
defaults:
  - override /operational_solver: pyvrp
  - override /predictor: lightgbm
  - override /baseline: [fcfs, random, blp]

problem:
  _target_: bookrm.problems.routing.instances.grouped_routing
  periods: 50
  groups:
    - {locations: 5, revenue: 10, probability: 0.1, drift: -0.001}
    - {locations: 5, revenue: 12, probability: 0.06, drift: 0}
    - {locations: 5, revenue: 20, probability: 0.02, drift: 0.001}
  free_vehicles: 4
  outsourcing_cost: 250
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
