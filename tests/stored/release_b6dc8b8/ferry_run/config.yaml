seed: 0
workers: 1
cache_dir: .bookrm_cache
validation_episodes: 20
figures: false
budget:
  episodes: 2000
  search_episodes: 200
  random_episodes: 200
  solves: 1
  nodes: 2000
  resolve_nodes: 0
labels:
  train: 300
  test: 20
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
  enabled: true
  hindsight_episodes: 100
operational_solver:
  _target_: ferry.LanePacker
predictor:
  _target_: bookrm.predictors.linear.Linear
  alpha: 0.001
  features: state
  realisations: 50
  split_cost: true
  tune: false
  folds: 5
  grid:
    alpha:
    - 0.001
    - 0.1
    - 10.0
    - 1000.0
controller:
  _target_: bookrm.controllers.value_net.ValueNet
  hidden_size: 8
  hidden_layers: 2
  learning_rate: 0.003
  anneal: true
  epsilon: 0.2
  trace_decay: 0.9
  episodes: 512
  batch_episodes: 64
  updates: 8
  validate_every: 4000
  validation_episodes: 512
baseline:
  fcfs:
    _target_: bookrm.baselines.fcfs.Fcfs
  dlp:
    _target_: bookrm.baselines.dlp.Dlp
    solves: 1
    control: bid_price
  dpd:
    _target_: bookrm.baselines.dpd.Dpd
    points: 1000
evaluation:
  _target_: bookrm.evaluation.sources.Simulated
  episodes: 20
  save_decisions: true
tracking:
  enabled: true
  uri: null
  experiment: bookrm
  run_name: null
problem:
  _target_: ferry.Ferry
  vehicles:
  - car
  - van
  - lorry
  lengths:
  - 5
  - 7
  - 17
  fares:
  - 40
  - 70
  - 260
  first_chances:
  - 0.6
  - 0.3
  - 0.0
  last_chances:
  - 0.2
  - 0.2
  - 0.4
  periods: 16
  lanes:
  - 30
  - 30
  penalty: 30
origin:
  problem: ferry
  operational_solver: none
  predictor: linear
  controller: value_net
  evaluation: simulated
