# @package _global_
# Air cargo as in Dumouchelle, Frejinger and Lodi (2024).
defaults: [cargo, _self_]

problem:
  weight_factor: 0.5
  volume_factor: 0.5
  demand_totals: [12603, 7355]
  journal_episodes: 1000
  journal_block_periods: [21, 20, 19]  # in the published episodes alone
