defaults:
  - override /predictor: lightgbm
  - override /baseline: [fcfs, dlp, dpd]

problem:
  _target_: ferry.Ferry  # ferry.py is found beside this file
  vehicles: [car, van, lorry]
  lengths: [5, 7, 17]
  fares: [40, 70, 260]
  first_chances: [0.6, 0.3, 0.0]
  last_chances: [0.2, 0.2, 0.4]
  periods: 16
  lanes: [30, 30]
  penalty: 30
  cancellations: {cancel: 0, no_show: 0}

operational_solver:
  _target_: ferry.LanePacker
