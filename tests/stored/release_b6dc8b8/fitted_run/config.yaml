seed: 0
workers: 1
cache_dir: .bookrm_cache
validation_episodes: 20
figures: false
budget:
  episodes: 1000
  search_episodes: 200
  random_episodes: 200
  solves: 1
  nodes: 2000
  resolve_nodes: 0
labels:
  train: 500
  test: 100
  probabilities:
  - 0.1
  - 0.2
  - 0.3
  - 0.4
  - 0.5
  - 0.6
  - 0.7
  - 0.8
  - 0.9
  - 1.0
  rounds: 0
  per_round: 1000
bounds:
  enabled: false
  hindsight_episodes: 100
operational_solver:
  _target_: bookrm.solvers.branch_and_bound.BranchAndBound
  gap: 0.0001
  node_limit: 5000000
  label_node_limit: 100000
predictor:
  _target_: bookrm.predictors.lightgbm.LightGbm
  trees: 200
  leaves: 15
  min_leaf: 20
  learning_rate: 0.05
  linear_start: true
  features: state
  realisations: 50
  split_cost: true
  tune: false
  folds: 5
  grid:
    trees:
    - 50
    - 200
    - 800
    leaves:
    - 4
    - 15
    - 63
controller:
  _target_: bookrm.controllers.load_dp.LoadDp
  points: 16
  samples: 10000
baseline:
  fcfs:
    _target_: bookrm.baselines.fcfs.Fcfs
  dlp:
    _target_: bookrm.baselines.dlp.Dlp
    solves: 1
    control: bid_price
evaluation:
  _target_: bookrm.evaluation.sources.Simulated
  episodes: 20
  save_decisions: false
tracking:
  enabled: false
  uri: null
  experiment: bookrm
  run_name: null
problem:
  _target_: bookrm.problems.own_cargo.OwnCargo
  classes: ../fitted_problem/classes.csv
  demand: ../fitted_problem/demand.csv
  weight_capacity: 4000.0
  volume_capacity: 24.0
  volume_per_weight: 0.006
  offloading_cost: 6.0
  size_spread: 0
  correlation: 0
  weight_capacity_spread: 0.0
  volume_capacity_spread: 0.0
  capacity_correlation: 0.0
  timeline:
  - periods: 78
    start: 9.49931
    end: -0.07847
  spare_periods: 0
  spelling:
    encoding: null
    decimal: null
origin:
  problem: bookings_fitted
  operational_solver: branch_and_bound
  predictor: lightgbm
  controller: load_dp
  evaluation: simulated
