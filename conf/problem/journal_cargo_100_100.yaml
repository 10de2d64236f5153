# @package _global_
defaults: [journal_cargo_50_50, _self_]

problem:
  weight_factor: 1.0
  volume_factor: 1.0
