# @package _global_
defaults: [journal_routing_15_low, _self_]

problem:
  vehicle_capacity: 8
  lot_size: 7
