# @package _global_
# Air cargo: the thesis's instance (appendix A.2). docs/problems.md lists its corrections.
defaults:
  - override /operational_solver: branch_and_bound
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp, dpd, random]

problem:
  _target_: bookrm.problems.cargo.instances.RatedCargo
  weight_factor: 0.5  # expected capacity as a share of expected demand
  volume_factor: 0.5
  demand_totals: null  # a weight and a volume to take those shares of, instead
  # For each of the 24 classes: kg, units of 10,000 cm3, and share of the requests.
  weights: [50, 50, 50, 50, 100, 100, 100, 100, 200, 200, 200, 250,
            250, 300, 400, 500, 1000, 1500, 2500, 3500, 70, 70, 210, 210]
  volumes: [30, 29, 27, 25, 59, 58, 55, 52, 125, 119, 100, 147,
            138, 179, 235, 277, 598, 898, 1488, 2083, 233, 17, 700, 52]
  class_probabilities: [0.072, 0.072, 0.072, 0.072, 0.072, 0.072, 0.072, 0.072, 0.072, 0.072,
                        0.040, 0.040, 0.040, 0.040, 0.040, 0.040,
                        0.009, 0.009, 0.009, 0.009, 0.001, 0.001, 0.001, 0.001]
  rates: [0.7, 1.0, 1.4]  # revenue for each kg of chargeable weight
  rate_blocks:
    - {periods: 20, probabilities: [0.7, 0.2, 0.0]}
    - {periods: 20, probabilities: [0.4, 0.2, 0.4]}
    - {periods: 20, probabilities: [0.0, 0.2, 0.7]}
  volume_per_weight: 0.6
  offloading_cost: 2.4  # for each kg of chargeable weight left behind
  size_spread: 0.25
  capacity_spread: 0.25
  correlation: 0.8
  smallest_size: 0.1
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md
