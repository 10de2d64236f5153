# Fitted to 80 departures. docs/own-data.md describes each key.
defaults:
- own_cargo
- _self_
- {override /controller: forecast_dp}
problem:
  classes: classes.csv
  demand: demand.csv
  weight_capacity: 3250.0
  weight_capacity_spread: 0.231
  volume_capacity: 19.5
  volume_capacity_spread: 0.231
  capacity_correlation: 1.0
  volume_per_weight: 0.006
  offloading_cost: 8.0
  books_exactly: true
  history: history.zip
  spare_periods: 0
  timeline:
  - {periods: 8, start: 13.707, end: 9.61}
  - {periods: 10, start: 9.61, end: 7.857}
  - {periods: 11, start: 7.857, end: 6.586}
  - {periods: 8, start: 6.586, end: 5.455}
  - {periods: 10, start: 5.455, end: 4.527}
  - {periods: 11, start: 4.527, end: 3.531}
  - {periods: 12, start: 3.531, end: 2.686}
  - {periods: 8, start: 2.686, end: 1.905}
  - {periods: 8, start: 1.905, end: 1.18}
  - {periods: 11, start: 1.18, end: 0.022}
