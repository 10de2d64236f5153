# @package _global_
# Routing: the predictors' errors. The controller is there only to ask for a predictor.
defaults:
  - thesis
  - override /controller: load_dp
  - override /baseline: []
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: routing_4,routing_10,routing_15,routing_50
      predictor: random_forest,thesis/svm,linear

bounds:
  enabled: false
