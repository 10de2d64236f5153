# @package _global_
# Routing: profits and times. table_4_4_dp has the two rows of backward induction.
defaults:
  - thesis
  - override /baseline: [fcfs, random, blp, blpr]
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: routing_4,routing_10,routing_15,routing_50
      controller: thesis/sarsa,thesis/mcts_random_30,thesis/mcts_random_100,thesis/mcts_sarsa_30,thesis/mcts_sarsa_100

validation_episodes: 10  # nothing is chosen by them, and a search is slow

baseline:
  blp:
    rounding: down
  blpr:
    rounding: down
