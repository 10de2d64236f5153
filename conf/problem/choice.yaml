# @package _global_
# Three flights on one route, and customers who choose among their fares: docs/prices.md.
defaults:
  - override /baseline: [fcfs, fixed_price, cdlp, cdlp_decomposition]

problem:
  _target_: bookrm.problems.choice.instances.choice_network
  path: null  # a JSON file with the next four keys, which it replaces
  case: 0  # counted from 0
  periods: 150
  products:  # legs are counted from 1
    - {product: early saver, fare: 90, legs: [1]}
    - {product: early flex, fare: 210, legs: [1]}
    - {product: noon saver, fare: 70, legs: [2]}
    - {product: noon flex, fare: 160, legs: [2]}
    - {product: late saver, fare: 100, legs: [3]}
    - {product: late flex, fare: 230, legs: [3]}
  segments:
    - {segment: business, arrival_probability: 0.2, weights: [1, 6, 0, 2, 1, 7]}
    - {segment: leisure, arrival_probability: 0.45, weights: [4, 0, 7, 1, 5, 0]}
  cases:
    - {capacities: [16, 24, 14], no_purchase_weights: [3, 6]}
    - {capacities: [26, 36, 22], no_purchase_weights: [3, 6]}

validation_episodes: 200
