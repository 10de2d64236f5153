# @package _global_
# Air cargo over a network, from your own tables: docs/networks.md.
defaults:
  - override /operational_solver: by_leg
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp, dpd]

problem:
  _target_: bookrm.problems.cargo_network.own.OwnCargoNetwork
  legs: ???
  classes: ???
  demand: ???
  allotments: null
  # The rest is as in own_cargo.yaml.
  volume_per_weight: 0.006
  offloading_cost: null  # the classes or the legs may have their own
  size_spread: 0
  correlation: 0
  weight_capacity_spread: 0  # the legs may have their own
  volume_capacity_spread: 0
  capacity_correlation: 0
  timeline: []
  spare_periods: 0
  books_exactly: false
  history: null
  cancellations: null
  export: null
  spelling:
    encoding: null
    decimal: null

labels:
  train: 1000
  test: 250
validation_episodes: 100
budget:
  value_net: {episodes: 16000, updates: 32, trace_decay: 0.95}  # long episodes, each used more
  episodes: 200
  solves: 5
