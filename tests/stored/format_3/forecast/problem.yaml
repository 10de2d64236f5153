# Fitted to 452 departures. docs/own-data.md describes each key.
defaults:
- own_cargo
- _self_
- override /baseline: [fcfs, dlp, pick_up_lp]
- {override /controller: auto}
problem:
  classes: classes.csv
  demand: demand.csv
  weight_capacity: 1200.0
  weight_capacity_spread: 0.0
  volume_capacity: 7.2
  volume_capacity_spread: 0.0
  books_exactly: true
  volume_per_weight: 0.006
  offloading_cost: 6.0
  history: history.zip
  spare_periods: 2
  timeline:
  - {periods: 5, start: 9.9905, end: 8.3815}
  - {periods: 4, start: 8.3815, end: 6.7453}
  - {periods: 5, start: 6.7453, end: 5.2329}
  - {periods: 5, start: 5.2329, end: 4.0007}
  - {periods: 4, start: 4.0007, end: 2.8348}
  - {periods: 6, start: 2.8348, end: 1.8812}
  - {periods: 3, start: 1.8812, end: 0.9951}
  - {periods: 4, start: 0.9951, end: 0.3465}
  - {periods: 5, start: 0.3465, end: 0.0}
