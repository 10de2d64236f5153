# @package _global_
# Road orders from your own tables, as bookrm fit writes them: docs/road.md.
defaults:
  - override /operational_solver: pyvrp_road
  - override /predictor: linear
  - override /baseline: [fcfs, fcfs_insertion, detour_threshold, todays_detour]

problem:
  _target_: bookrm.problems.road.own.OwnRoad
  orders: ???  # past orders, from which simulated days are drawn
  fleet: ???
  timeline: ???  # such as [{periods: 300, start: 6, end: 1}], in days before the delivery
  orders_per_day: ???  # for each interval of the timeline
  speed: null  # km/h, for orders with coordinates
  travel_times: null  # or else a matrix of minutes
  outsourcing_cost: null  # for each order that the fleet leaves to others; null keeps every promise
  replanning: {to_fit: 10, to_improve: 15, every: 2, stops: 100}  # the book's search
  spare_periods: 0  # at the end, for a replayed day with more orders than periods
  history: null  # the requests of earlier days, as bookrm fit writes them, for a forecast
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md
  export: null  # how the log was read, as bookrm fit writes it; decide reads exports alike
  spelling:  # for what the files leave open
    encoding: null  # such as cp1250
    decimal: null  # "." or ","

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
