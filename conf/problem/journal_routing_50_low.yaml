# @package _global_
# 50 locations as in Dumouchelle, Frejinger and Lodi (2024), with demand low for the capacity.
defaults: [routing_50, _self_]

problem:
  periods: 99
  free_vehicles: 3
  vehicle_capacity: 27
  lot_size: 26
  journal_episodes: 1000
