# @package _global_
# The journal's twelve instances, on its published episodes.
defaults:
  - override /evaluation: journal
  - override /baseline: [fcfs]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      problem: >-
        journal_cargo_50_50,journal_cargo_100_50,
        journal_cargo_50_100,journal_cargo_100_100,
        journal_routing_4_low,journal_routing_4_high,
        journal_routing_10_low,journal_routing_10_high,
        journal_routing_15_low,journal_routing_15_high,
        journal_routing_50_low,journal_routing_50_high
