# Fitted to 25 departures. docs/own-data.md describes each key.
defaults:
- own_cargo
- _self_
- override /baseline: [fcfs, show_rate, dlp]
- {override /controller: forecast_dp}
problem:
  classes: classes.csv
  demand: demand.csv
  weight_capacity: 4928.0
  weight_capacity_spread: 0.0
  volume_capacity: 2974.72
  volume_capacity_spread: 0.0
  capacity_correlation: 0.0
  volume_per_weight: 0.6
  offloading_cost: 2.4
  books_exactly: true
  history: history.zip
  cancellations: {curves: cancellations.csv, shows: shows.csv, cancellation_refund: 1.0,
    cancellation_fee: 5, no_show_refund: 1.0, no_show_fee: 0.0}
  spare_periods: 0
  timeline:
  - {periods: 9, start: 48.0, end: 39.0}
  - {periods: 10, start: 39.0, end: 29.0}
  - {periods: 9, start: 29.0, end: 20.0}
  - {periods: 9, start: 20.0, end: 11.0}
  - {periods: 11, start: 11.0, end: 0.0}
