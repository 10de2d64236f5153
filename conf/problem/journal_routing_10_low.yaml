# @package _global_
# 10 locations as in Dumouchelle, Frejinger and Lodi (2024), with demand low for the capacity.
defaults: [routing_10, _self_]

problem:
  periods: 29
  free_vehicles: 3
  vehicle_capacity: 8
  lot_size: 7
  journal_episodes: 1000
