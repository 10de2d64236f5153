# @package _global_
# Seats on the legs of a hub-and-spoke network.
defaults:
  - override /baseline: [fcfs, dlp, rlp, adp, dpd]

problem:
  _target_: bookrm.problems.seats.instances.hub_and_spoke
  path: null  # an instance file, which replaces all the settings below
  periods: 60
  spokes:
    - {seats: 12, fare: 60, pull: 1.2}
    - {seats: 10, fare: 90, pull: 1.0}
    - {seats: 7, fare: 120, pull: 0.7}
  arrival_probability: 0.95
  fare_ratio: 3
  connection_discount: 0.2
  last_high_share: 0.7
  cancellations: null  # such as {cancel: 0.2, no_show: 0.05}: docs/cancellations.md

validation_episodes: 200
budget:
  value_net: {episodes: 16000, updates: 32, trace_decay: 0.95}  # long episodes, each used more
  ensemble_episodes: 60000
  episodes: 1000
  solves: 5
