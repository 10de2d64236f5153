# @package _global_
defaults: [journal_routing_10_low, _self_]

problem:
  vehicle_capacity: 5
  lot_size: 4
