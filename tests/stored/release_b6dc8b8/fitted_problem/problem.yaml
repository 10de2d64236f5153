# Fitted to 12 departures. docs/own-data.md describes each key.
defaults: [own_cargo, _self_]
problem:
  classes: classes.csv
  demand: demand.csv
  weight_capacity: 4000.0
  weight_capacity_spread: 0.0
  volume_capacity: 24.0
  volume_capacity_spread: 0.0
  capacity_correlation: 0.0
  volume_per_weight: 0.006
  offloading_cost: 6.0
  spare_periods: 0
  timeline:
  - {periods: 78, start: 9.49931, end: -0.07847}
