# @package _global_
# The same synthetic hub with 50 spokes: 100 legs and 250 routes.
defaults: [cargo_network, _self_]

problem:
  spokes: 50

labels:
  train: 400
  test: 100
validation_episodes: 20
budget:
  episodes: 100
