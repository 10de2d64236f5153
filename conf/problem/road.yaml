# @package _global_
# Deliveries with time windows to new addresses, from two depots. It is synthetic: docs/road.md.
defaults:
  - override /operational_solver: pyvrp_road
  - override /predictor: linear
  - override /baseline: [fcfs, fcfs_insertion, detour_threshold, todays_detour]

problem:
  _target_: bookrm.problems.road.instances.towns
  seed: 0
  orders_per_day: 80
  towns: 5
  radius: 18  # km
  rural_share: 0.2  # of the orders, which come from anywhere
  all_day_share: 0.15  # which need no window; the others have one of two hours
  speed: 32  # km/h, as the crow flies
  fleet:  # depots in km, and shifts in hours
    - {name: van, count: 2, capacity: 90, x: -4, y: 0, start: 7, end: 19, cost_per_hour: 24,
       cost_per_distance: 0.3, fixed_cost: 40}
    - {name: truck, count: 1, capacity: 140, x: 9, y: 5, start: 7.5, end: 17, cost_per_hour: 28,
       cost_per_distance: 0.5, fixed_cost: 70}
  outsourcing_cost: null  # for each order that the fleet leaves to others; null keeps every promise
  replanning: {to_fit: 10, to_improve: 15, every: 2, stops: 100}  # the book's search: docs/road.md
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md

labels:
  train: 400
  test: 100
  probabilities: [0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
validation_episodes: 20
budget:
  episodes: 60
  search_episodes: 20
  value_net: {episodes: 8000, updates: 32, trace_decay: 0.95}
  ensemble_episodes: 6000
