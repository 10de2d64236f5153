# @package _global_
# Air cargo through a hub, on 8 legs. It is synthetic: fares, demand and holds come from the seed.
defaults:
  - override /operational_solver: by_leg
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp, dpd]

problem:
  _target_: bookrm.problems.cargo_network.instances.CargoHub
  seed: 0
  spokes: 4  # each has a leg to the hub, and one back
  connections: 3  # other spokes that each ships to
  through_share: 0.6  # of the requests, which change aircraft at the hub
  through_discount: 0.2
  # For each size of shipment: kg, m3, and share of the requests.
  weights: [100, 200, 300, 500, 1000]
  volumes: [0.6, 1.8, 1.2, 3.0, 5.4]
  class_probabilities: [0.35, 0.25, 0.2, 0.14, 0.06]
  rates: [0.7, 1.0, 1.4]  # times the route's fare, for each kg of chargeable weight
  rate_blocks:  # the network has these periods for each of its legs
    - {periods: 6, probabilities: [0.7, 0.2, 0.0]}
    - {periods: 6, probabilities: [0.4, 0.2, 0.4]}
    - {periods: 6, probabilities: [0.0, 0.2, 0.7]}
  volume_per_weight: 0.006
  offloading_cost: 2.4  # times the fares of the route's legs
  load_factor: 0.6  # the usual capacity, as a share of a leg's expected demand
  size_spread: 0.1
  capacity_spread: 0.15
  correlation: 0.8
  books_exactly: false  # whether a request states its real size and price
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md
  allotments: []  # such as [{name: A, route: S1-HUB, weight: 1000, release: 40, use: 0.7}]

labels:
  train: 2000
  test: 500
  probabilities: [0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7]
validation_episodes: 200
budget:
  value_net: {episodes: 16000, updates: 32, trace_decay: 0.95}  # long episodes, each used more
  episodes: 1000
  solves: 5
