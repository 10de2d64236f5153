# @package _global_
# A made-up flight on which a third of the early bookings go, and sizes are tendered lighter.
# It has three classes, so that even the controllers that list every state can run on it.
defaults:
  - cargo
  - _self_
  - override /baseline: [fcfs, show_rate, dlp, dpd]

problem:
  weights: [100, 300, 800]
  volumes: [60, 200, 440]
  class_probabilities: [0.5, 0.35, 0.15]
  rate_blocks:
    - {periods: 16, probabilities: [0.7, 0.2, 0.0]}
    - {periods: 16, probabilities: [0.4, 0.2, 0.4]}
    - {periods: 16, probabilities: [0.0, 0.2, 0.7]}
  weight_factor: 0.4
  volume_factor: 0.4
  size_spread: 0  # a class is booked at one size
  capacity_spread: 0.05
  cancellations:
    cancel: [0.25, 0.35, 0.5]  # for a booking of the first period, by class
    no_show: [0.06, 0.09, 0.12]  # for one that was not cancelled
    late_factor: 0.5  # on both, for a booking of the last period
    tendered: 0.95  # the mean of the tendered size over the booked one
    tendered_spread: 0.15
    cancellation_refund: 1  # the share of its price that a cancelled booking gets back
    cancellation_fee: 0
    no_show_refund: 1
    no_show_fee: 0
