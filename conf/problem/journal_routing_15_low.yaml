# @package _global_
# 15 locations as in Dumouchelle, Frejinger and Lodi (2024), with demand low for the capacity.
defaults: [routing_15, _self_]

problem:
  periods: 49
  free_vehicles: 3
  vehicle_capacity: 13
  lot_size: 12
  journal_episodes: 1000
