# @package _global_
# Routing: backward induction at 4 locations.
defaults:
  - thesis
  - override /problem: routing_4
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      controller: dp_exact,dp_ml
