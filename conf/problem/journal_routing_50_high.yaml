# @package _global_
defaults: [journal_routing_50_low, _self_]

problem:
  vehicle_capacity: 16
  lot_size: 15
