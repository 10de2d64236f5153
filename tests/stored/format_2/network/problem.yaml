# Fitted to 30 departures. docs/own-data.md describes each key.
defaults:
- own_cargo_network
- _self_
- override /baseline: [fcfs, show_rate, dlp]
- {override /controller: leg_dp}
problem:
  legs: legs.csv
  classes: classes.csv
  demand: demand.csv
  allotments: allotments.csv
  weight_capacity_spread: 0.0
  volume_capacity_spread: 0.0
  volume_per_weight: 0.006
  books_exactly: true
  offloading_cost: 8.0
  history: history.zip
  export: {group_by_day: true}
  cancellations: {curves: cancellations.csv, shows: shows.csv, cancellation_refund: 1.0,
    cancellation_fee: 0.0, no_show_refund: 1.0, no_show_fee: 0.0}
  spare_periods: 0
  timeline:
  - {periods: 7, start: 18.0, end: 16.25}
  - {periods: 7, start: 16.25, end: 14.5}
  - {periods: 8, start: 14.5, end: 12.5}
  - {periods: 7, start: 12.5, end: 10.75}
  - {periods: 6, start: 10.75, end: 9.25}
  - {periods: 7, start: 9.25, end: 7.5}
  - {periods: 7, start: 7.5, end: 5.75}
  - {periods: 7, start: 5.75, end: 4.0}
  - {periods: 8, start: 4.0, end: 2.0}
  - {periods: 8, start: 2.0, end: 0.0}
