# @package _global_
# Cargo: the predictors' errors. The controller is there only to ask for a predictor.
defaults:
  - thesis
  - override /controller: load_dp
  - override /baseline: []
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      predictor: random_forest,thesis/svm,linear

controller:
  samples: 500

bounds:
  enabled: false
