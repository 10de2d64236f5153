# @package _global_
# 4 locations as in Dumouchelle, Frejinger and Lodi (2024), with demand low for the capacity.
defaults: [routing_4, _self_]

problem:
  periods: 19
  free_vehicles: 2
  vehicle_capacity: 8
  lot_size: 7
  journal_episodes: 1000
