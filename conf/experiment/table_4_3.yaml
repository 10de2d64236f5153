# @package _global_
# Routing: SARSA's hidden size and learning rate, among the values that the thesis chose.
defaults:
  - thesis
  - override /baseline: []
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: routing_4,routing_10,routing_15,routing_50
      controller.hidden_size: 128,256,1024
      controller.learning_rate: 1e-3,1e-5

bounds:
  enabled: false
