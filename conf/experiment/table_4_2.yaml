# @package _global_
# Routing: the time to label, and to fit a random forest.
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

predictor:
  tune: false

bounds:
  enabled: false
