# @package _global_
# One cargo route on four days, for response=departures. It is synthetic: docs/prices.md.
defaults:
  - override /operational_solver: by_leg
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp]

problem:
  _target_: bookrm.problems.cargo_network.days.cargo_days
  days: [0.6, 1.6, 1.2, 0.6]  # the demand for each; the holds are alike
  flight:  # the keys of problem=cargo, for the average day
    weight_factor: 0.7
    volume_factor: 0.7
    weights: [100, 200, 300, 500, 1000]
    volumes: [0.6, 1.8, 1.2, 3.0, 5.4]
    class_probabilities: [0.35, 0.25, 0.2, 0.14, 0.06]
    rates: [0.7, 1.0, 1.4]
    rate_blocks:
      - {periods: 8, probabilities: [0.7, 0.2, 0.0]}
      - {periods: 8, probabilities: [0.4, 0.2, 0.4]}
      - {periods: 8, probabilities: [0.0, 0.2, 0.7]}
    volume_per_weight: 0.006
    offloading_cost: 2.4
    size_spread: 0.1
    capacity_spread: 0.1
    correlation: 0.8
    smallest_size: 0.001
    books_exactly: false  # whether a request states its real size and price

labels:
  train: 2000
  test: 500
  probabilities: [0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
validation_episodes: 200
budget:
  value_net: {episodes: 16000, updates: 32, trace_decay: 0.95}  # long episodes, each used more
  episodes: 1000
  solves: 5
