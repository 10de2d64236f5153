# @package _global_
# Cargo: profits and times, with one network among the baselines.
defaults:
  - thesis
  - /controller/thesis/sarsa@_global_.baseline.sarsa
  - override /controller: thesis/sarsa_5
  - override /baseline: [fcfs, dlp, dpd]
